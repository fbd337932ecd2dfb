import type { KafkaSettings } from '../schema/monitoring/kafka.js';
import type { Filter } from '../schema/monitoring/query-filter.js';
import type { ReportDefinition } from '../schema/monitoring/query-search.js';
import type { Threshold } from '../schema/monitoring/query-threshold.js';
import { Mode } from './ring.js';
import type { QuerystoreBounds } from './storage/files.js';
import type { QuerystoreLocation } from './storage/segments.js';

/** What is to be done with the records of one source. It can be posted to a thread. */
export interface SourceSettings {
  readonly filter: Filter;
  readonly querystore?: {
    readonly location: QuerystoreLocation;
    readonly bounds: QuerystoreBounds;
    readonly filter: Filter;
  };
  readonly kafka?: KafkaSettings;
  readonly thresholds: readonly Threshold[];
  readonly reports: readonly ReportDefinition[];
  readonly reportMaxMemory: number;
  readonly answers: 'none' | 'querystore' | 'everywhere';
  /** `records` hides clients before anything is kept or sent; `results` only in what statmon shows. */
  readonly anonymization?: { readonly key: Uint8Array; readonly of: 'records' | 'results' };
  readonly nodeId: string;
}

export const NOT_RECORDING: SourceSettings = {
  filter: [],
  thresholds: [],
  reports: [],
  reportMaxMemory: Infinity,
  answers: 'none',
  nodeId: '',
};

export function modeOf({ querystore, kafka, thresholds, reports, answers }: SourceSettings): Mode {
  if (!querystore && !kafka && thresholds.length + reports.length === 0) return Mode.off;
  return answers === 'none' ? Mode.queries : Mode.answers;
}
