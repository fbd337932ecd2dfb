import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { Refusal } from '../../engine/base/errors.js';
import { ConfigDocument } from '../../engine/language/document.js';
import { Project } from '../../engine/language/project.js';
import { readTextFile } from '../../engine/text/file.js';
import type { TargetObjects } from './target-objects.js';

/** All of a folder is held in memory and reviewed at each change. Lists of this size belong in `list-load`. */
const MAX_FOLDER_SIZE = 8 * 1024 * 1024;
const FILE_NAME = /^[^.].*\.(?:conf|json)$/i;
/** Other programs' files have the same endings. */
const HOLDS_OBJECTS = /\{[^{}]{0,4096}?\bobject["']?\s*[=:]/i;

export interface OpenText {
  readonly uri: string;
  readonly text: string;
}

interface StoredFile {
  readonly stamp: string;
  /** Absent for a file that holds no objects. */
  readonly document?: ConfigDocument;
}

function isWholeDump({ objects }: ConfigDocument): boolean {
  return objects.some(({ source }) => source.type?.name === 'layer' && source.name === 'operator');
}

/** The files of one folder, as `plan` would read them, with the editor's text in place of those that are open. */
export class Folder {
  /** By path, or by URI for a text that is no file. */
  readonly open = new Map<string, () => OpenText>();
  /** Why names and warnings are not checked. */
  obstacle?: string;
  private files = new Map<string, StoredFile>();
  private known?: readonly Project[];
  private knownFor?: unknown;

  /** Without a `path` it holds one text that is no file. */
  constructor(
    private readonly path: string | undefined,
    readonly target?: TargetObjects,
  ) {}

  /** One project, unless the folder holds several whole dumps: then each of those stands alone. */
  projects(): readonly Project[] {
    void this.target?.refresh();
    const hasChanged = this.readFiles();
    const target = this.target?.items;
    if (this.target?.failure) this.obstacle ??= `the target cannot be read: ${this.target.failure}`;
    const isPartial = this.obstacle !== undefined || (this.target !== undefined && target === undefined);
    const basis = isPartial || target;
    if (this.known !== undefined && !hasChanged && basis === this.knownFor) return this.known;
    const documents = [...this.files.values()].flatMap(({ document }) => document ?? []);
    const dumps = documents.filter(isWholeDump);
    const groups =
      dumps.length > 1
        ? [...dumps.map((dump) => [dump]), documents.filter((other) => !dumps.includes(other))]
        : [documents];
    this.known = groups.map((group) => new Project(group, { target, isPartial }));
    this.knownFor = basis;
    return this.known;
  }

  private namesOnDisk(): string[] {
    const { path } = this;
    try {
      return path === undefined
        ? []
        : readdirSync(path)
            .filter((name) => FILE_NAME.test(name))
            .sort()
            .map((name) => join(path, name));
    } catch {
      // A new file may be in a folder that is not there yet.
      return [];
    }
  }

  /** Returns whether any has changed. */
  private readFiles(): boolean {
    const before = this.files;
    this.files = new Map();
    this.obstacle = undefined;
    let room = MAX_FOLDER_SIZE;
    const take = (path: string, size: number, stamp: string, read: () => ConfigDocument | undefined): void => {
      if (size > room) {
        this.obstacle ??= `${path} is left out, because the folder has more than ${MAX_FOLDER_SIZE / 2 ** 20} MiB of text`;
        return;
      }
      const known = before.get(path);
      const file = known?.stamp === stamp ? known : { stamp, document: read() };
      this.files.set(path, file);
      if (file.document !== undefined) room -= size;
    };
    for (const [path, textOf] of this.open) {
      const { uri, text } = textOf();
      take(path, text.length, `open ${text}`, () => new ConfigDocument(uri, text, before.get(path)?.document));
    }
    for (const path of this.namesOnDisk().filter((name) => !this.open.has(name))) {
      try {
        const status = statSync(path);
        const read = (): ConfigDocument | undefined => {
          const text = readTextFile(path);
          return HOLDS_OBJECTS.test(text)
            ? new ConfigDocument(pathToFileURL(path).href, text, before.get(path)?.document)
            : undefined;
        };
        if (status.isFile()) take(path, status.size, `${status.ctimeMs} ${status.size}`, read);
      } catch (error) {
        // A file that vanished, or a link that leads nowhere, is no part of the folder.
        if (error instanceof Refusal) this.obstacle ??= error.message;
      }
    }
    return before.size !== this.files.size || [...this.files].some(([path, file]) => before.get(path) !== file);
  }
}
