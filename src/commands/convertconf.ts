import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { historyNote } from '../cli/flags/history-note.js';
import { withTarget } from '../cli/flags/target.js';
import { messageFlag } from '../cli/flags/target-flags.js';
import { countOutcomes, describeOutcomes, formatReport } from '../cli/output/conversion-report.js';
import { AS_TEXT, writeDump } from '../cli/output/dump-output.js';
import { countOf, streamOutput } from '../cli/output/output.js';
import { refuseToOverwriteDatabase, refuseToOverwriteInput } from '../cli/output/output-path.js';
import { InvalidInput, MAX_PROBLEMS, Refusal } from '../engine/base/errors.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';
import { collectGarbage } from '../engine/base/system/memory.js';
import { applyTransaction, dumpObjects, type Step, type TransactionOptions } from '../engine/client/client.js';
import { OfflineTarget, openScratch } from '../engine/client/offline.js';
import { addEditToTransaction } from '../engine/control/commands/transaction.js';
import type { Target } from '../engine/control/target.js';
import { convertFile } from '../engine/convert/convert.js';
import { SOURCE_KINDS } from '../engine/convert/detect.js';
import { type Converted, convertedTables } from '../engine/convert/output.js';
import type { ConversionOutcome, ConversionRow } from '../engine/convert/report.js';
import { tryParseAddress, tryParseNetwork } from '../engine/dns/address.js';
import { OPERATOR_LAYER } from '../engine/schema/objects/layer.js';
import { hasContent } from '../engine/store/files.js';
import { resolveDatabasePath } from '../engine/store/paths.js';
import { fileLabel } from '../engine/text/file.js';

interface ConvertResult {
  /** The database or text file; null under `--check`, or when `--strict` refuses. */
  readonly written: string | null;
  readonly objects: number;
  readonly fields: Record<ConversionOutcome, number>;
  readonly rows: readonly ConversionRow[];
}

function* stepsOf(target: Target, converted: Converted): Generator<Step> {
  const offline = target instanceof OfflineTarget;
  for (const put of offline ? converted.tables : convertedTables(converted)) yield { put };
  for (const { type, name, edit } of converted.lists ?? []) {
    if (offline) addEditToTransaction(target.connection, { type, name, layer: OPERATOR_LAYER }, edit);
  }
}

async function load(target: Target, converted: Converted, options: TransactionOptions): Promise<void> {
  const outcome = await applyTransaction(target, options, stepsOf(target, converted));
  if (outcome.kind === 'refused') throw new InvalidInput('the converted configuration is invalid', outcome.problems);
}

/** Going through a database checks the objects as a whole, and gives the same text as `dumpconf` would. */
async function writeText(converted: Converted, path: string | undefined): Promise<void> {
  const scratch = openScratch();
  try {
    await load(scratch, converted, { check: path === undefined });
    if (path === '-') await writeDump(dumpObjects(scratch), AS_TEXT, streamOutput);
    else if (path !== undefined)
      await writeFileAtomically(path, (write) => writeDump(dumpObjects(scratch), AS_TEXT, write));
  } finally {
    await scratch.close();
  }
}

const LARGE_LIST = 100_000;

export default class ConvertConf extends BaseCommand {
  static override summary = 'Convert the configuration of Vantio 5, Unbound, BIND, PowerDNS Recursor or dnsmasq.';
  static override description =
    "Reads the output of vantio_dumpconf --all, or another resolver's main file with its includes. " +
    'It reports what became of every field: carried over, rewritten, ' +
    'obsolete or not converted. It fails rather than lose a rule that keeps clients out.';

  static override examples = [
    { description: 'See the report, and write nothing', command: '<%= config.bin %> convertconf --check vantio.dump' },
    { description: 'Make a database', command: '<%= config.bin %> convertconf -c /tmp/new.vdb2 vantio.dump' },
    { description: 'Write text to review', command: '<%= config.bin %> convertconf --strict -o new.conf vantio.dump' },
    {
      description: "Convert a copy of another server's files",
      command: '<%= config.bin %> convertconf --sysroot old -o new.conf old/etc/unbound/unbound.conf',
    },
  ];

  static override args = {
    dump: Args.string({ description: 'The dump or main file, or - for standard input.', required: true }),
  };

  static override flags = {
    configuration: Flags.string({ char: 'c', summary: 'Create this database.', helpValue: 'DB' }),
    output: Flags.string({
      char: 'o',
      summary: 'Write text for loadconf instead; - is standard output.',
      helpValue: 'FILE',
    }),
    check: Flags.boolean({ summary: 'Convert and report, but write nothing.' }),
    strict: Flags.boolean({ summary: 'Fail, and write nothing, when any field is not converted.' }),
    force: Flags.boolean({ summary: 'Replace the contents of an existing database; its history keeps them.' }),
    from: Flags.option({
      summary: 'The program that the file is for (default: told from its content).',
      options: SOURCE_KINDS,
    })(),
    sysroot: Flags.string({
      summary: "Look up absolute paths in this copy of the old server's files.",
      helpValue: 'DIR',
    }),
    'ignore-missing': Flags.boolean({
      summary: 'Go on without a missing include, and let in only loopback and the clients that the files name.',
    }),
    'local-networks': Flags.string({
      summary: "The old server's addresses, for rules such as BIND's localnets (default: this machine's).",
      helpValue: 'ADDRESS/LENGTH,...',
    }),
    ...messageFlag,
  };

  async run(): Promise<ConvertResult> {
    const { args, flags } = await this.parse(ConvertConf);
    const { configuration, output, check } = flags;
    if (!configuration && !output && !check) throw new UsageError('give -c DB, -o FILE or --check');
    if (output === '-' && this.jsonEnabled()) throw new UsageError('--json and -o - both need standard output');
    const database = configuration && !output && !check ? resolveDatabasePath(configuration) : undefined;
    if (database !== undefined && hasContent(database) && !flags.force) {
      throw new Refusal(`${database} already exists`, 'choose another path, or replace its contents with --force');
    }
    if (output && output !== '-' && !check) {
      refuseToOverwriteDatabase(output);
      refuseToOverwriteInput(output, args.dump);
    }
    const file = fileLabel(args.dump);
    const { from, sysroot, 'ignore-missing': ignoreMissing } = flags;
    const localNetworks = flags['local-networks']?.trim().split(/[\s,]+/);
    const faulty = localNetworks?.find(
      (text) => !text.includes('/') || !tryParseAddress(text.split('/')[0]) || !tryParseNetwork(text),
    );
    if (faulty !== undefined) throw new UsageError(`--local-networks: '${faulty}' is not like 192.0.2.53/24`);
    const converted = await convertFile(args.dump, { from, sysroot, ignoreMissing, localNetworks });
    const { tables, lists = [], rows } = converted;
    // Reading a million names leaves much garbage, which would otherwise add to what writing them needs.
    if (lists.some(({ edit }) => edit.count > LARGE_LIST)) collectGarbage();
    const fields = countOutcomes(rows);
    const refused = flags.strict && fields['not-converted'] > 0;
    const written = check || refused ? undefined : (database ?? output);
    if (database !== undefined && !refused) {
      const options = { replace: flags.force, history: historyNote(flags.message) };
      await withTarget({ configuration }, { write: true, create: 'bare' }, (target) =>
        load(target, converted, options),
      );
    } else {
      await writeText(converted, written);
    }
    const objects = lists.reduce((sum, { edit }) => sum + edit.count, tables.length);
    const result = { written: written ?? null, objects, fields, rows };
    this.show(result, file, refused);
    return result;
  }

  private show({ written, objects, fields, rows }: ConvertResult, input: string, refused: boolean): void {
    const print = (text: string): void => (written === '-' ? this.note(text) : this.log(text));
    if (!this.jsonEnabled()) for (const table of formatReport(rows)) print(table);
    print(describeOutcomes(fields));
    print(
      written === null
        ? 'Nothing was written.'
        : `Wrote ${countOf(objects, 'object')} to ${written === '-' ? 'standard output' : written}.`,
    );
    const missed = rows.filter(({ outcome }) => outcome === 'not-converted');
    for (const { file = input, line, object, field, note } of missed.slice(0, MAX_PROBLEMS)) {
      this.warn(`${file}:${line}: ${object}: ${field} was not converted: ${note}`);
    }
    if (!refused) return;
    this.note(`Error: --strict: ${countOf(fields['not-converted'], 'field')} could not be converted`);
    process.exitCode = 1;
  }
}
