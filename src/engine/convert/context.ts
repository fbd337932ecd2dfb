import type { ResolverDescription } from './description.js';
import type { ConversionLog } from './report.js';
import type { SourceFiles } from './source-files.js';

export interface ConversionContext {
  readonly files: SourceFiles;
  readonly report: ConversionLog;
}

/**
 * Reads `files.main` and its includes, and gives every directive a row. It throws `InvalidInput` for what the old
 * program would refuse, and calls `report.fail` for a restriction or an encrypted upstream that it cannot keep.
 */
export type ConfigurationReader = (context: ConversionContext) => Promise<ResolverDescription>;
