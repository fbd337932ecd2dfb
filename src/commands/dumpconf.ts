import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { objectFlags, selectObject, selectObjects } from '../cli/flags/object-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import {
  AS_JSON_ARRAY,
  AS_JSON_OBJECT,
  AS_TEXT,
  asKeysOf,
  asKeyTable,
  type DumpFormat,
  writeDump,
} from '../cli/output/dump-output.js';
import { streamOutput } from '../cli/output/output.js';
import { refuseToOverwriteDatabase } from '../cli/output/output-path.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';
import { dumpObjects } from '../engine/client/client.js';
import {
  type DumpSelection,
  dumpScope,
  requireObject,
  requireReferred,
  versionFields,
} from '../engine/tools/dumped.js';
import { historyGapWarning } from '../engine/tools/history-gap.js';

export default class Dumpconf extends BaseCommand {
  static override summary = 'Print one object, or the whole configuration.';

  static override description =
    'The output comes from one moment, in a stable order, and loadconf reads it back, as text or as JSON.';

  static override examples = [
    { description: 'Show a resolver of the running daemon.', command: 'cacheserve dumpconf -t resolver --name world' },
    { description: 'Save everything in a database.', command: 'cacheserve dumpconf -c site.vdb2 --all -o site.conf' },
    { description: 'Name all policies.', command: 'cacheserve dumpconf -t policy --list-all' },
    { description: 'See which layer gave each field.', command: 'cacheserve dumpconf -t server --composed' },
  ];

  static override flags = {
    ...targetFlags,
    ...objectFlags,
    all: Flags.boolean({ summary: 'Every object of every layer; -t, key flags and --layer narrow it.' }),
    'list-all': Flags.boolean({ summary: 'Like --all, but only the keys, one object a line.', exclusive: ['all'] }),
    layer: Flags.string({ summary: 'Read this layer; for one object the default is operator.', helpValue: 'LAYER' }),
    composed: Flags.boolean({
      summary: 'Show what the layers make together, and which of them gave each field.',
      exclusive: ['layer'],
    }),
    entries: Flags.boolean({ summary: 'Include list entries in --all.', default: true, allowNo: true }),
    revision: Flags.integer({ summary: 'Show how it was just after this revision.', min: 0, helpValue: 'N' }),
    output: Flags.string({ char: 'o', summary: 'Write to this file, wholly or not at all.', helpValue: 'FILE' }),
  };

  /** Streams its own JSON, since a dump may not fit in memory. */
  async run(): Promise<void> {
    const { flags } = await this.parse(Dumpconf);
    const keysOnly = flags['list-all'];
    const single = flags.all || keysOnly ? undefined : selectObject(flags, ', --all or --list-all');
    const selection = single ?? selectObjects(flags);
    const output = flags.output === '-' ? undefined : flags.output;
    if (output !== undefined) refuseToOverwriteDatabase(output);
    const format = this.chooseFormat(single !== undefined, keysOnly, selection);

    await withTarget(flags, {}, async (target) => {
      if (single === undefined && flags.revision === undefined) await requireReferred(target, selection);
      const narrowed = { 'keys-only': String(Boolean(keysOnly)), entries: String(flags.entries) };
      const tables =
        single === undefined
          ? dumpObjects(target, { ...dumpScope(selection, flags.layer), ...versionFields(flags), ...narrowed })
          : [await requireObject(target, single, flags)];
      if (output === undefined) await writeDump(tables, format, streamOutput);
      else await writeFileAtomically(output, (write) => writeDump(tables, format, write));
      const gap = flags.revision === undefined ? undefined : await historyGapWarning(target, flags.revision);
      if (gap !== undefined) this.warn(gap);
    });
  }

  private chooseFormat(single: boolean, keysOnly: boolean, selection: DumpSelection | undefined): DumpFormat {
    if (this.jsonEnabled()) return single ? AS_JSON_OBJECT : AS_JSON_ARRAY;
    if (!keysOnly) return AS_TEXT;
    return selection === undefined ? asKeyTable() : asKeysOf(selection.type);
  }
}
