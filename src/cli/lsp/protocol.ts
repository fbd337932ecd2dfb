// Turns what the engine finds, at offsets, into the forms of the Language Server Protocol.
import * as lsp from 'vscode-languageserver/node.js';
import { TextDocument } from 'vscode-languageserver-textdocument';
import type { Suggestion, SuggestionList } from '../../engine/language/completion.js';
import type { ConfigDocument, Finding } from '../../engine/language/document.js';
import { locationIn, type TextLocation } from '../../engine/language/project.js';
import type { Span } from '../../engine/language/syntax.js';

const ITEM_KINDS: Readonly<Record<Suggestion['kind'], lsp.CompletionItemKind>> = {
  type: lsp.CompletionItemKind.Class,
  field: lsp.CompletionItemKind.Field,
  keyword: lsp.CompletionItemKind.Keyword,
  name: lsp.CompletionItemKind.Reference,
};

const lineIndexes = new WeakMap<ConfigDocument, TextDocument>();

export function rangeOf(document: ConfigDocument, { start, end }: Span): lsp.Range {
  const lines = lineIndexes.get(document) ?? TextDocument.create(document.uri, '', 0, document.text);
  lineIndexes.set(document, lines);
  return { start: lines.positionAt(start), end: lines.positionAt(end) };
}

export function toLocation(location: TextLocation): lsp.Location {
  return { uri: location.document.uri, range: rangeOf(location.document, location) };
}

export function toDiagnostic(document: ConfigDocument, finding: Finding): lsp.Diagnostic {
  const severity = finding.severity === 'error' ? lsp.DiagnosticSeverity.Error : lsp.DiagnosticSeverity.Warning;
  return {
    range: rangeOf(document, finding),
    severity,
    code: finding.code,
    source: 'cacheserve',
    message: finding.message,
  };
}

export function markdown(value: string): lsp.MarkupContent {
  return { kind: lsp.MarkupKind.Markdown, value };
}

export function toCompletionList(
  document: ConfigDocument,
  completion: SuggestionList,
  hasSnippets: boolean,
): lsp.CompletionList {
  const range = rangeOf(document, completion);
  const quote = /^["']?/.exec(document.text.slice(completion.start, completion.end))?.[0] ?? '';
  const escaped = (text: string): string => text.replace(/[\\$}]/g, '\\$&');
  const items = completion.suggestions.map(({ label, kind, detail, help, text, after = '' }): lsp.CompletionItem => {
    const isSnippet = hasSnippets && after !== '';
    return {
      label,
      kind: ITEM_KINDS[kind],
      detail,
      documentation: help === undefined ? undefined : markdown(help),
      filterText: quote + label,
      insertTextFormat: isSnippet ? lsp.InsertTextFormat.Snippet : lsp.InsertTextFormat.PlainText,
      // Without snippets the cursor ends up after the inserted text, so the closing bracket is left to the user.
      textEdit: { range, newText: isSnippet ? `${escaped(text)}$0${escaped(after)}` : text.replace(/\s*\n\s*/g, ' ') },
    };
  });
  return { isIncomplete: completion.isIncomplete, items };
}

export function toSymbols(document: ConfigDocument): lsp.SymbolInformation[] {
  return document.objects.flatMap((object) => {
    const { item, text } = object.source;
    if (item === undefined) return [];
    const location = toLocation(locationIn(object, { start: 0, end: text.length }));
    return [{ name: item.type.describe(item.fields), kind: lsp.SymbolKind.Object, location }];
  });
}
