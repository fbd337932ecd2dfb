import { statSync } from 'node:fs';
import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { EXIT_FAILED, printWarning, UsageError } from '../cli/failure.js';
import { type TargetChoice, withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { refuseToOverwriteDatabase } from '../cli/output/output-path.js';
import { renderJunit, renderTestReport } from '../cli/output/render-test.js';
import { readFiles } from '../cli/plan/planning.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';
import { openScratch } from '../engine/client/offline.js';
import { listsWithoutEntries, type TestReport, testFiles, testTarget } from '../engine/tools/assertions.js';
import { localCopy } from '../engine/tools/local-copy.js';

const NAMED_LISTS = 5;

function isConfigurationPath(word: string): boolean {
  return /\.(?:conf|json)$/i.test(word) || statSync(word, { throwIfNoEntry: false })?.isDirectory() === true;
}

/** The value of `--junit` may be left out, which the parser does not allow. */
function withJunitValue(argv: readonly string[]): string[] {
  return argv.map((word, index) => {
    const next = argv[index + 1];
    const lacksValue = word === '--junit' && (next === undefined || /^-./.test(next) || isConfigurationPath(next));
    return lacksValue ? '--junit=-' : word;
  });
}

async function testPaths(paths: string[], choice: TargetChoice & { readonly layer?: string }): Promise<TestReport> {
  const wanted = await readFiles(paths, choice.layer);
  const isAlone = (choice.channel ?? choice.configuration) === undefined;
  const empty = isAlone ? listsWithoutEntries(wanted) : [];
  if (empty.length > 0) {
    const names = `${empty.slice(0, NAMED_LISTS).join(', ')}${empty.length > NAMED_LISTS ? ' and others' : ''}`;
    printWarning(`the files hold no entries of ${names}; give --channel or -c to test with the real ones`);
  }
  const scratch = isAlone ? openScratch() : await withTarget(choice, { create: 'bare' }, localCopy);
  try {
    return await testFiles(scratch, wanted);
  } finally {
    await scratch.close();
  }
}

export default class Test extends BaseCommand {
  static override summary = 'Run the assertions, and list the policies that none of them exercises.';

  static override description =
    'Each assertion runs through the real policy code, and nothing is sent. Without a PATH it tests the daemon or ' +
    'database. Files alone are tested as a whole configuration; with --channel or -c, as apply would lay them over ' +
    'that target and its lists. The exit status is 1 if an assertion fails.';

  static override examples = [
    { description: 'Test the running daemon.', command: 'cacheserve test' },
    { description: 'Test a folder in a CI job.', command: 'cacheserve test site/ --junit report.xml' },
    {
      description: "Test a folder with the daemon's list entries.",
      command: 'cacheserve test site/ --channel cacheserve',
    },
  ];

  static override strict = false;

  static override args = {
    path: Args.string({ description: 'Files, or folders of *.conf and *.json files. Several may be given.' }),
  };

  static override flags = {
    ...targetFlags,
    layer: Flags.string({ summary: 'The files are for this layer instead of operator.', helpValue: 'LAYER' }),
    junit: Flags.string({
      summary: 'Write JUnit XML to this file; without one, to standard output.',
      helpValue: 'FILE',
    }),
  };

  async run(): Promise<TestReport> {
    const { argv, flags } = await this.parse(Test, withJunitValue(this.argv));
    const { junit } = flags;
    if (junit === '-' && this.jsonEnabled()) throw new UsageError('--json and --junit both need standard output');
    if (argv.length === 0 && flags.layer !== undefined) throw new UsageError('--layer is for files; give a PATH');
    if (junit !== undefined && junit !== '-') refuseToOverwriteDatabase(junit);
    const report = await (argv.length > 0 ? testPaths(argv.map(String), flags) : withTarget(flags, {}, testTarget));
    if (junit !== undefined && junit !== '-')
      await writeFileAtomically(junit, (write) => write(`${renderJunit(report)}\n`));
    this.log(junit === '-' ? renderJunit(report) : renderTestReport(report));
    if (report.failed > 0) process.exitCode = EXIT_FAILED;
    return report;
  }
}
