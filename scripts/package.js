// Builds packages that need no Node or compiler on the target: they hold the Node that runs this script.
//   node scripts/package.js [--output DIR] [--release N] [archive] [deb] [rpm]
import { mkdirSync, mkdtempSync, renameSync, rmSync } from 'node:fs';
import { basename, join, resolve } from 'node:path';
import { parseArgs } from 'node:util';
import { FORMATS } from './package/formats.js';
import { isInstalled } from './package/tools.js';
import { writeTree } from './package/tree.js';

const options = { output: { type: 'string', default: 'packages' }, release: { type: 'string', default: '1' } };

function checkFormat(name) {
  if (!Object.hasOwn(FORMATS, name)) throw new Error(`${name} is not one of ${Object.keys(FORMATS).join(', ')}`);
  const { programs, from } = FORMATS[name];
  const absent = programs.find((program) => !isInstalled(program));
  if (absent) throw new Error(`the ${name} needs ${absent}: install ${from}, or name only the other formats`);
}

async function main() {
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  const names = positionals.length > 0 ? positionals : Object.keys(FORMATS);
  names.forEach(checkFormat);
  if (!/^[1-9]\d*$/.test(values.release)) throw new Error('--release is a whole number from 1');
  process.umask(0o022);
  const output = resolve(values.output);
  mkdirSync(output, { recursive: true });
  const scratch = mkdtempSync(join(output, '.building-'));
  try {
    const tree = join(scratch, 'tree');
    await writeTree(tree);
    for (const name of names) {
      const file = FORMATS[name].build({ tree, folder: mkdtempSync(join(scratch, name)), release: values.release });
      renameSync(file, join(output, basename(file)));
      console.log(join(output, basename(file)));
    }
  } finally {
    rmSync(scratch, { recursive: true, force: true });
  }
}

await main().catch((error) => {
  console.error(`Error: ${error.message}`);
  process.exitCode = 1;
});
