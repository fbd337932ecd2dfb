import { existsSync, statSync } from 'node:fs';
import { InvalidInput, Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { connect } from '../../channel/client.js';
import { channelNames } from '../../channel/conf.js';
import { applyTransaction, dumpObjects, keepOpen, type Step } from '../../client/client.js';
import { OfflineTarget, openOffline, openScratch } from '../../client/offline.js';
import type { Target } from '../../control/target.js';
import { fileLabel } from '../../text/file.js';
import { readDump } from '../../text/parse.js';
import { didYouMean } from '../../text/suggest.js';
import { versionFields } from '../dumped.js';
import { namesDatabase } from '../file-kind.js';
import { historyGapWarning } from '../history-gap.js';
import { loadDump } from '../load/load.js';

/** Where one side of a comparison comes from. */
export type Source =
  | { readonly kind: 'file'; readonly path: string }
  | { readonly kind: 'database'; readonly path: string; readonly revision?: number }
  | { readonly kind: 'channel'; readonly name: string; readonly revision?: number };

export interface Side {
  readonly target: Target;
  /** The fields of `database.dump` that choose the revision. */
  readonly version: Table;
}

const CHANNEL_PREFIX = 'channel:';
const LITERAL_CHANNEL = /^[^/#]+#\d+(?:#|$)/;

/**
 * A path wins over a channel of the same name, unless `channel:` is put in front. Identify every source before opening
 * any, since looking at a database file drops this process's locks on it.
 */
export function identifySource(text: string): Source {
  if (namesDatabase(text)) return { kind: 'database', path: text };
  if (text === '-' || isTextFile(text)) return { kind: 'file', path: text };
  const [, base = text, digits] = /^(.+)@(\d{1,15})$/s.exec(text) ?? [];
  const revision = digits === undefined ? undefined : Number(digits);
  if (namesDatabase(base)) return { kind: 'database', path: base, revision };
  if (base.startsWith(CHANNEL_PREFIX)) return { kind: 'channel', name: base.slice(CHANNEL_PREFIX.length), revision };
  if (isTextFile(base)) throw new Refusal('no revisions', `${base} is not a database`);
  const names = channelNames();
  if (names.includes(base) || LITERAL_CHANNEL.test(base)) return { kind: 'channel', name: base, revision };
  throw new Refusal('not found', `${base} is no file, database or channel${didYouMean(base, names)}`);
}

function isTextFile(path: string): boolean {
  return existsSync(path) && !statSync(path).isDirectory() && !namesDatabase(path);
}

async function filled(target: OfflineTarget, fill: (target: Target) => Promise<unknown>): Promise<OfflineTarget> {
  try {
    await fill(target);
    return target;
  } catch (error) {
    await target.close();
    throw error;
  }
}

function withFile(base: OfflineTarget, path: string): Promise<OfflineTarget> {
  return filled(base, (target) => loadDump(target, readDump(path), { all: true, file: fileLabel(path) }));
}

export async function openSide(source: Source): Promise<Side> {
  if (source.kind === 'channel') {
    const target = await connect(source.name);
    // If the connection is gone already, the first real request says so.
    await keepOpen(target).catch(() => undefined);
    return { target, version: versionFields(source) };
  }
  if (source.kind === 'database')
    return { target: openOffline(source.path, { revision: source.revision }), version: {} };
  try {
    return { target: await withFile(openScratch(), source.path), version: {} };
  } catch (error) {
    if (error instanceof InvalidInput && error.problems.some(({ message }) => message.includes('there is no '))) {
      error.message += '\nA file stands for a whole configuration; for one that holds only changes, give --overlay.';
    }
    throw error;
  }
}

export async function gapWarningOf(source: Source): Promise<string | undefined> {
  if (source.kind === 'file' || source.revision === undefined) return undefined;
  const { target } = await openSide({ ...source, revision: undefined });
  try {
    return await historyGapWarning(target, source.revision);
  } finally {
    await target.close();
  }
}

/** Opens a side in this process, where it can be copied and run. A daemon's configuration is fetched for that. */
export async function openLocally(source: Source): Promise<OfflineTarget> {
  const { target, version } = await openSide(source);
  if (target instanceof OfflineTarget) return target;
  async function* steps(): AsyncGenerator<Step> {
    for await (const put of dumpObjects(target, version)) yield { put };
  }
  try {
    return await filled(openScratch(), async (scratch) => {
      const outcome = await applyTransaction(scratch, {}, steps());
      if (outcome.kind === 'refused') throw new InvalidInput(outcome.reason, outcome.problems);
    });
  } finally {
    await target.close();
  }
}

/** What `loadconf --all` of a file would make of a configuration. */
export function overlay(base: OfflineTarget, path: string): Promise<OfflineTarget> {
  return withFile(new OfflineTarget(base.table.configuration.store.copy()), path);
}
