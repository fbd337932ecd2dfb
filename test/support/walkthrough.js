// Runs the commands of a page as its reader would, and compares what they print with what the page shows.
import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { appendFileSync, readFileSync } from 'node:fs';
import { join } from 'node:path';

/** What differs from run to run: times, and the widths of columns. */
const steady = (text) =>
  text
    .replace(/\d{4}-\d\d-\d\d(?:T[\d:]+Z| at \d\d:\d\d)/g, 'TIME')
    .replace(/ +/g, ' ')
    .trim();

/** The page may show a part of the output. `...` stands for any text. */
function assertShows(printed, shown, command) {
  const pieces = steady(shown)
    .split(/\s*\.\.\.\s*/)
    .map((piece) => piece.replace(/[^\w\s]/g, '\\$&'));
  if (process.env.SHOW) return console.log(command, printed, new RegExp(pieces.join('.*'), 's').test(steady(printed)));
  assert.match(steady(printed), new RegExp(pieces.join('.*'), 's'), `${command}\nprinted:\n${printed}`);
}

/**
 * Follows the code blocks of a page, in order:
 * - `sh` is run, and must succeed. With `status=N` it must end so, and with `not-run` it is passed over.
 * - `output` is what the block before it prints.
 * - `console` is both: lines that start with `$ `, each followed by what it prints.
 * - `conf NAME` is added to the file of that name.
 *
 * `afterEach(script, folder)` is called after each `sh` block. Returns the number of outputs that were compared.
 */
export async function follow(page, { folder, env, afterEach }) {
  let [cwd, printed, script, compared] = [folder, '', '', 0];
  const run = (text, wanted) => {
    const wrapped = `exec 2>&1; trap 'pwd >&3' EXIT\n${text}`;
    const stdio = ['ignore', 'pipe', 'ignore', 'pipe'];
    const { status, output } = spawnSync('bash', ['-ec', wrapped], {
      cwd,
      env,
      stdio,
      encoding: 'utf8',
      timeout: 90_000,
    });
    [script, printed, cwd] = [text, output[1], output[3].trim()];
    if (wanted !== undefined) assert.equal(status, wanted, `${text}\nprinted:\n${printed}`);
  };
  const compare = (shown) => {
    assertShows(printed, shown, script);
    compared++;
  };
  for (const [, kind, detail, text] of readFileSync(page, 'utf8').matchAll(/^```(\w*) ?(.*)\n([\s\S]*?)^```/gm)) {
    if (detail === 'not-run') continue;
    if (kind === 'conf') appendFileSync(join(cwd, detail), text);
    else if (kind === 'output') compare(text);
    else if (kind === 'console') {
      for (const [, command, shown] of text.matchAll(/^\$ (.*)\n((?:(?!\$ ).*\n)*)/gm)) {
        run(command);
        compare(shown);
      }
    } else {
      assert.equal(kind, 'sh');
      run(text, Number(/^status=(\d+)$/.exec(detail)?.[1] ?? 0));
      await afterEach?.(text, cwd);
    }
  }
  return compared;
}
