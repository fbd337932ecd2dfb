import { dirname } from 'node:path';
import { fileURLToPath } from 'node:url';
import * as lsp from 'vscode-languageserver/node.js';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { stackOf } from '../../engine/base/stack.js';
import { complete } from '../../engine/language/completion.js';
import type { ConfigDocument } from '../../engine/language/document.js';
import { formatDocument } from '../../engine/language/format.js';
import { hover } from '../../engine/language/hover.js';
import type { Project } from '../../engine/language/project.js';
import { reviewProject } from '../../engine/language/review.js';
import type { TargetChoice } from '../flags/target.js';
import { readEditContext } from './edit-context.js';
import { Folder } from './folder.js';
import { markdown, rangeOf, toCompletionList, toDiagnostic, toLocation, toSymbols } from './protocol.js';
import { ShadowSearch } from './shadows.js';
import { TargetObjects } from './target-objects.js';

/** Lets the requests that follow a keystroke be answered first, and several quick changes share one review. */
const REVIEW_DELAY_MILLISECONDS = 15;
const SLICE_MILLISECONDS = 3;
const FILE_START = lsp.Range.create(0, 0, 0, 0);

const CAPABILITIES: lsp.ServerCapabilities = {
  textDocumentSync: { openClose: true, change: lsp.TextDocumentSyncKind.Incremental, save: true },
  completionProvider: { triggerCharacters: ['(', '"'] },
  hoverProvider: true,
  definitionProvider: true,
  referencesProvider: true,
  documentSymbolProvider: true,
  documentFormattingProvider: true,
};

interface Cursor {
  readonly project: Project;
  readonly document: ConfigDocument;
  readonly offset: number;
}

function pathOf(uri: string): string | undefined {
  try {
    return fileURLToPath(uri);
  } catch {
    return undefined;
  }
}

/** Does the work soon, in slices so short that no request has to wait for it. */
function runInSlices(work: Iterator<void>): void {
  setImmediate(() => {
    const end = performance.now() + SLICE_MILLISECONDS;
    while (!work.next().done) if (performance.now() > end) return runInSlices(work);
  });
}

class LanguageServer {
  private readonly texts = new lsp.TextDocuments(TextDocument);
  private readonly folders = new Map<string, Folder>();
  private readonly due = new Set<Folder>();
  /** What the editor was last sent, by folder and URI. */
  private readonly published = new Map<Folder, Map<string, string>>();
  private readonly searches = new Map<Folder, ShadowSearch>();
  private readonly target?: TargetObjects;
  private hasSnippets = false;

  constructor(
    private readonly connection: lsp.Connection,
    target: TargetChoice | undefined,
  ) {
    this.target = target && new TargetObjects({ ...target, replaces: [] }, () => this.reviewAll());
  }

  listen(version: string): void {
    const { connection, texts } = this;
    connection.onInitialize(({ capabilities }) => {
      this.hasSnippets = capabilities.textDocument?.completion?.completionItem?.snippetSupport ?? false;
      return { capabilities: CAPABILITIES, serverInfo: { name: 'cacheserve', version } };
    });
    texts.onDidChangeContent(({ document }) => {
      const folder = this.folderOf(document.uri);
      folder.open.set(pathOf(document.uri) ?? document.uri, () => ({ uri: document.uri, text: document.getText() }));
      this.reviewSoon(folder);
    });
    texts.onDidClose(({ document: { uri } }) => {
      const folder = this.folderOf(uri);
      folder.open.delete(pathOf(uri) ?? uri);
      this.reviewSoon(folder);
    });
    texts.onDidSave(() => this.reviewAll());
    connection.onDidChangeWatchedFiles(() => this.reviewAll());
    this.answerRequests();
    texts.listen(connection);
    connection.listen();
  }

  private answerRequests(): void {
    const { connection } = this;
    connection.onCompletion((request) =>
      this.at(request, ({ project, document, offset }) => {
        const completion = complete(project, document, offset);
        return completion && toCompletionList(document, completion, this.hasSnippets);
      }),
    );
    connection.onHover((request) =>
      this.at(request, ({ project, document, offset }) => {
        const found = hover(project, document, offset);
        return found && { contents: markdown(found.help), range: rangeOf(document, found) };
      }),
    );
    connection.onDefinition((request) =>
      this.at(request, ({ project, document, offset }) => {
        const name = project.nameAt(document, offset);
        return name && project.definitionLocations(name).map(toLocation);
      }),
    );
    connection.onReferences((request) =>
      this.at(request, ({ project, document, offset }) => {
        const name = project.nameAt(document, offset);
        const definitions = name && request.context.includeDeclaration ? project.definitionLocations(name) : [];
        return name && [...definitions, ...project.mentionLocations(name)].map(toLocation);
      }),
    );
    connection.onDocumentSymbol((request) => this.at(request, ({ document }) => toSymbols(document)));
    connection.onDocumentFormatting((request) =>
      this.at(request, ({ document }) => {
        const newText = formatDocument(document);
        if (newText === undefined || newText === document.text) return [];
        return [{ range: rangeOf(document, { start: 0, end: document.text.length }), newText }];
      }),
    );
  }

  private at<Result>(
    { textDocument: { uri }, position }: { textDocument: lsp.TextDocumentIdentifier; position?: lsp.Position },
    answer: (cursor: Cursor) => Result | undefined,
  ): Result | null {
    const text = this.texts.get(uri);
    if (text === undefined) return null;
    for (const project of this.folderOf(uri).projects()) {
      const document = project.documents.find((candidate) => candidate.uri === uri);
      if (document) return answer({ project, document, offset: position ? text.offsetAt(position) : 0 }) ?? null;
    }
    return null;
  }

  private folderOf(uri: string): Folder {
    const file = pathOf(uri);
    const path = file && dirname(file);
    let folder = this.folders.get(path ?? uri);
    if (folder === undefined) {
      const edit = path === undefined ? undefined : readEditContext(path);
      folder = new Folder(path, edit ? new TargetObjects(edit, () => this.reviewAll()) : this.target);
      this.folders.set(path ?? uri, folder);
    }
    return folder;
  }

  private reviewAll(): void {
    for (const folder of this.folders.values()) this.reviewSoon(folder);
  }

  private reviewSoon(folder: Folder): void {
    if (this.due.has(folder)) return;
    this.due.add(folder);
    setTimeout(() => {
      this.due.delete(folder);
      try {
        this.publish(folder, folder.open.size === 0 ? new Map() : this.review(folder));
      } catch (error) {
        this.connection.console.error(stackOf(error));
      }
      if (folder.open.size === 0) this.forget(folder);
    }, REVIEW_DELAY_MILLISECONDS);
  }

  private searchOf(folder: Folder): ShadowSearch {
    const logError = (error: unknown): void => this.connection.console.error(stackOf(error));
    const search = this.searches.get(folder) ?? new ShadowSearch(() => this.reviewSoon(folder), logError);
    this.searches.set(folder, search);
    return search;
  }

  private review(folder: Folder): Map<string, lsp.Diagnostic[]> {
    const diagnostics = new Map<string, lsp.Diagnostic[]>();
    const projects = folder.projects();
    // The search needs the entries of lists, which are not read from a target.
    const search = projects.length === 1 && folder.target === undefined ? this.searchOf(folder) : undefined;
    for (const project of projects) {
      runInSlices(project.readMentions());
      const found = reviewProject(project, search?.warnings);
      for (const [document, findings] of found) {
        diagnostics.set(
          document.uri,
          findings.map((finding) => toDiagnostic(document, finding)),
        );
      }
      const isValid = [...found.values()].flat().every(({ severity }) => severity !== 'error');
      if (isValid && folder.obstacle === undefined) search?.request(project);
    }
    if (folder.obstacle === undefined) return diagnostics;
    const message = `names and warnings are not checked: ${folder.obstacle}`;
    const notice = { range: FILE_START, severity: lsp.DiagnosticSeverity.Warning, source: 'cacheserve', message };
    for (const textOf of folder.open.values())
      diagnostics.set(textOf().uri, [notice, ...(diagnostics.get(textOf().uri) ?? [])]);
    return diagnostics;
  }

  /** An open text hears of every version, so that the editor knows it was looked at. Other files hear of changes. */
  private publish(folder: Folder, found: ReadonlyMap<string, lsp.Diagnostic[]>): void {
    const before = this.published.get(folder) ?? new Map<string, string>();
    const now = new Map<string, string>();
    for (const uri of new Set([...before.keys(), ...found.keys()])) {
      const [diagnostics, version] = [found.get(uri) ?? [], this.texts.get(uri)?.version];
      const state = JSON.stringify([diagnostics, version]);
      if (state !== (before.get(uri) ?? JSON.stringify([[], undefined])))
        void this.connection.sendDiagnostics({ uri, version, diagnostics });
      if (found.has(uri)) now.set(uri, state);
    }
    this.published.set(folder, now);
  }

  private forget(folder: Folder): void {
    this.published.delete(folder);
    this.searches.get(folder)?.close();
    this.searches.delete(folder);
    for (const [key, known] of this.folders) if (known === folder) this.folders.delete(key);
  }
}

/** Serves on standard input and output. The library ends the process when the editor says so, or goes away. */
export function serveLanguage(version: string, target?: TargetChoice): void {
  new LanguageServer(lsp.createConnection(process.stdin, process.stdout), target).listen(version);
}
