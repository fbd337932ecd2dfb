import { randomBytes } from 'node:crypto';
import { existsSync, mkdirSync, readFileSync, statSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { messageOf } from '../../engine/base/errors.js';
import { replaceFile } from '../../engine/base/system/atomic-file.js';
import { nodeId } from '../../engine/control/process-facts.js';
import type { SourceSettings } from '../../engine/monitor/settings.js';
import { type RecordSource, SOURCE_PREFIX } from '../../engine/schema/monitoring/query-filter.js';
import type { ReportDefinition } from '../../engine/schema/monitoring/query-search.js';
import type { MonitoringConfig } from '../../engine/schema/objects/monitoring.js';

const SYSTEM_KEY_FILE = '/etc/nom_ipanon.key';
const KEY_SIZE = { least: 16, most: 4096, made: 32 };
/** Room for blanks around the longest key. */
const MAX_KEY_FILE_SIZE = 2 * KEY_SIZE.most;

/** A key that is made once and kept, so that a client has the same pseudonym after a restart. */
async function ownKeyFile(directory: string): Promise<string> {
  const path = join(directory, 'anonymization.key');
  if (existsSync(path)) return path;
  mkdirSync(directory, { recursive: true, mode: 0o700 });
  await replaceFile(path, (write) => write(`${randomBytes(KEY_SIZE.made).toString('hex')}\n`));
  return path;
}

/** Blanks at the ends are no part of a key, so that a copy which gained a line ending gives the same pseudonyms. */
function readKey(path: string): Uint8Array {
  const file = statSync(path);
  const key = file.isFile() && file.size <= MAX_KEY_FILE_SIZE ? readFileSync(path, 'latin1').trim() : '';
  if (key.length < KEY_SIZE.least || key.length > KEY_SIZE.most) {
    throw new Error(`${path} must hold ${KEY_SIZE.least} to ${KEY_SIZE.most} bytes, apart from blanks at its ends`);
  }
  return Uint8Array.from(key, (character) => character.charCodeAt(0));
}

async function anonymizationOf(config: MonitoringConfig, directory: string): Promise<SourceSettings['anonymization']> {
  if (!config.anonymize && !config.querystore?.['anonymize-search-results']) return undefined;
  const given = config['anonymization-key-file'] ?? config.querystore?.['anonymization-key-file'];
  try {
    const key = readKey(given ?? (existsSync(SYSTEM_KEY_FILE) ? SYSTEM_KEY_FILE : await ownKeyFile(directory)));
    return { key, of: config.anonymize ? 'records' : 'results' };
  } catch (error) {
    throw new Error(`nothing is recorded without the anonymization key: ${messageOf(error)}`);
  }
}

/** `directory` is the statmon directory. Throws when a key is needed and cannot be had. */
export async function settingsOf(
  source: RecordSource,
  config: MonitoringConfig,
  reports: readonly ReportDefinition[],
  directory: string,
): Promise<SourceSettings> {
  const { querystore, kafka = config['statmon-kafka'] } = config;
  return {
    filter: config.filter,
    querystore: querystore && {
      location: { directory: resolve(querystore.directory ?? directory), prefix: `${SOURCE_PREFIX[source]}querystore` },
      bounds: { duration: querystore.duration, maxSize: querystore['max-size'], maxMemory: querystore['max-memory'] },
      filter: querystore.filter,
    },
    kafka,
    thresholds: config.querythreshold,
    reports,
    reportMaxMemory: config['report-max-memory'] ?? Infinity,
    answers: (config['include-answers'] && 'everywhere') || (querystore?.['include-answers'] ? 'querystore' : 'none'),
    anonymization: await anonymizationOf(config, directory),
    nodeId: nodeId(),
  };
}
