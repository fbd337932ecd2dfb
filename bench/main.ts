// `npm run bench`: measures cacheserve beside its peers, in a network namespace that has only loopback.
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { AUTHORITIES, startAuthorities } from './lab/authorities.js';
import { Lab, type Options } from './lab/lab.js';
import { describeMachine, divideCores, raiseLoopback, rerunInNamespace } from './lab/machine.js';
import { readMatrixParameters } from './matrix/parameters.js';
import { renderReport } from './report/html.js';
import { type Section, targetTable } from './report/model.js';
import { renderTable } from './report/text.js';
import { FULL_RUN_ONLY, SECTIONS } from './sections/index.js';
import { PEERS } from './servers/peers.js';

const USAGE = `usage: npm run bench -- [--quick] [--only SECTION,...] [--peers PEER,...] [--rounds N]
                        [--matrix FILE] [--replay FILE] [--baseline CHECKOUT] [--output FOLDER]
  sections: ${Object.keys(SECTIONS).join(' ')}
  peers: ${Object.keys(PEERS).join(' ')}`;

/** A figure from fewer rounds is a hint, and is not to be quoted. */
const HEADLINE_ROUNDS = 5;

function choices(text: string | undefined, known: object): string[] | undefined {
  const names = text?.split(',');
  const unknown = names?.find((name) => !Object.hasOwn(known, name));
  if (unknown !== undefined) throw new Error(`unknown name '${unknown}'`);
  return names;
}

function readArguments(): Options & { readonly only: readonly string[]; readonly inNamespace: boolean } {
  try {
    const { values } = parseArgs({
      options: {
        quick: { type: 'boolean', default: false },
        only: { type: 'string' },
        peers: { type: 'string' },
        rounds: { type: 'string' },
        matrix: { type: 'string' },
        replay: { type: 'string' },
        baseline: { type: 'string' },
        output: { type: 'string', default: 'bench/results' },
        'in-namespace': { type: 'boolean', default: false },
      },
    });
    const rounds = Number(values.rounds ?? (values.quick ? 3 : HEADLINE_ROUNDS));
    if (!Number.isInteger(rounds) || rounds < 1) throw new Error('--rounds takes a whole number from 1');
    return {
      quick: values.quick,
      rounds,
      matrix: readMatrixParameters(values.matrix),
      only:
        choices(values.only, SECTIONS) ??
        Object.keys(SECTIONS).filter((name) => !(values.quick && FULL_RUN_ONLY.includes(name))),
      peers: choices(values.peers, PEERS),
      replay: values.replay && resolve(values.replay),
      baseline: values.baseline && resolve(values.baseline),
      output: resolve(values.output),
      inNamespace: values['in-namespace'],
    };
  } catch (error) {
    console.error(`${(error as Error).message}\n${USAGE}`);
    process.exit(2);
  }
}

const options = readArguments();
if (!options.inNamespace) rerunInNamespace();
raiseLoopback(Object.values(AUTHORITIES));

const folder = mkdtempSync(join(tmpdir(), 'cacheserve-bench-'));
process.on('exit', () => rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
for (const signal of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(signal, () => process.exit(1));
mkdirSync(options.output, { recursive: true });
const lab = new Lab(folder, divideCores(), options);
await startAuthorities(lab.newFolder());

const machine = describeMachine();
const page = join(options.output, 'report.html');
const sections: Section[] = [];
const failures: string[] = [];

/** Runs after each section, so that a run that is cut short keeps what it has measured. */
function writeReport(): Record<string, string> {
  const facts = {
    date: new Date().toISOString(),
    run: `${options.quick ? 'quick' : 'full'}, ${Math.round(process.uptime())} s`,
    rounds: `${options.rounds}${options.rounds < HEADLINE_ROUNDS ? ', too few for figures to quote' : ''}`,
    'failed sections': failures.join(', ') || 'none',
    ...machine,
  };
  writeFileSync(page, renderReport({ facts, sections }));
  writeFileSync(join(options.output, 'report.json'), JSON.stringify({ facts, sections }));
  return facts;
}

for (const name of options.only) {
  const started = performance.now();
  try {
    const section = await SECTIONS[name](lab);
    sections.push(section);
    const seconds = Math.round((performance.now() - started) / 1000);
    console.log(`\n## ${section.title} (${seconds} s)\n\n${renderTable(section.table)}`);
  } catch (error) {
    failures.push(name);
    console.error(`\nSection ${name} failed:`, error);
  }
  writeReport();
}

const targets = sections.flatMap((section) => section.targets);
if (targets.length > 0) console.log(`\n## Targets\n\n${renderTable(targetTable(targets))}`);
console.log(
  `\n## This run\n\n${renderTable({ columns: ['fact', 'value'], rows: Object.entries(writeReport()) })}\n\n${page}`,
);
process.exit(failures.length > 0 ? 1 : 0);
