import assert from 'node:assert/strict';
import { eventually } from '#test/daemon.js';
import { limit } from '#test/limits.js';
import { lines, MIB, repeated } from './support/pieces.js';
import { Site } from './support/tools.js';

const TOO_LONG = /standard input:2: command too long: a command holds at most 4194304 bytes/;
const READ = 'policy.get name=block\n';

limit('tell-command', async (context) => {
  const site = await Site.create(context);
  const [head, tail] = ['policy.update name=block children=(', ') comment=long\n'];
  const script = (bytes, filler) => repeated(READ + head, filler, bytes - head.length - tail.length, tail + READ);
  for (const filler of [' ', '\n']) {
    const { stdout } = await site.refuses(['tell'], script(4 * MIB + 1, filler), TOO_LONG);
    assert.equal(stdout.match(/policy\.get/g).length, 1);
  }
  await site.refuses(['tell'], script(Infinity, ' '), TOO_LONG);
  assert.match((await site.accepts(['tell'], script(4 * MIB, ' '))).stdout, /comment => 'long'/);
});

limit(
  'tell-command',
  async (context) => {
    const site = await Site.create(context);
    // Were the command parsed again at each line, none of these would end within the caps.
    const openings = { 'comment="': 'some more text\n', 'comment=': '# a comment\n', 'comment=a\\\n': 'bcdefgh\\\n' };
    for (const [opening, line] of Object.entries(openings)) {
      await site.refuses(['tell'], repeated(`${READ}policy.update name=block ${opening}`, line), TOO_LONG);
    }
    const comment = lines(50_000, (index) => `(line ${index}`);
    await site.accepts(['tell'], `policy.update name=block comment="${comment}"\npolicy.add name=next\n`);
    assert.ok((await site.tell('policy.get name=block')).comment === comment);
    assert.deepEqual(await site.tell('policy.get name=next'), { name: 'next' });
  },
  { part: 'a value over many lines' },
);

const UP = '\x1b[A';

/** Types at the prompt, on a terminal that `script` makes, and gives the line that the keys have recalled. */
async function recalled(site, keys) {
  const wrapper = ['sh', '-c', 'exec script -qec "$*" /dev/null', 'sh'];
  const env = { NOM_TELL_HISTFILE: site.box.path('history'), TERM: 'xterm', SHELL: '/bin/sh' };
  const prompt = site.box.spawn(['tell', '-c', 'site.vdb2'], { input: null, wrapper, env });
  let shown = '';
  prompt.stdout.on('data', (text) => {
    shown += text;
  });
  await eventually(() => shown.includes('site.vdb2> '), 120);
  prompt.stdin.write(`${keys}\rquit\r`);
  assert.equal((await prompt.finished).status, 0);
  return site.box.read('history').split('\n').at(-3);
}

limit('prompt-history', async (context) => {
  const site = await Site.create(context);
  const remember = (count) =>
    site.box.write(
      'history',
      lines(count, (index) => `# line ${index + 1}`),
    );
  remember(1000);
  assert.equal(await recalled(site, UP.repeat(1000)), '# line 1');
  remember(1000);
  assert.equal(await recalled(site, `# one more\r${UP.repeat(1000)}`), '# line 2');
  // Past the oldest line the prompt is empty again.
  remember(1001);
  assert.equal(await recalled(site, `${UP.repeat(1001)}# nothing`), '# nothing');

  remember(2001);
  assert.equal(await recalled(site, UP.repeat(1000)), '# line 1002');
  assert.equal(site.box.read('history').trimEnd().split('\n').length, 1002);
});
