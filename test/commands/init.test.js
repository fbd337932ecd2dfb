import assert from 'node:assert/strict';
import { existsSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { doubtsAbout, parseClients, parseListen } from '#dist/cli/init/site.js';
import { siteText } from '#dist/cli/init/template.js';
import { checkFile } from '#dist/engine/tools/check/check.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();
const siteOf = (listen, clients) => ({ listen: parseListen(listen), clients: parseClients(clients) });

test('the configuration has no warning and its assertions hold, whatever the addresses', async () => {
  for (const [listen, clients] of [
    ['192.0.2.53', '100.64.0.0/10'],
    ['0.0.0.0 ::', '10/8,10.0.0.0/8 2001:db8::/32 fc00::/7'],
    ['192.0.2.53#5300,2001:db8::53,192.0.2.53', '203.0.113.0/24,198.51.100.9,192.0.2.0/31'],
    ['127.0.0.1', '127.0.0.0/8'],
    ['::1', '2001:db8::7'],
  ]) {
    const { warnings } = await checkFile(box.write('any.conf', siteText(siteOf(listen, clients))));
    assert.deepEqual(warnings, [], `${listen} for ${clients}`);
  }
});

test('wrong addresses are refused, and doubtful ones get a warning', () => {
  for (const listen of ['', 'eth0', '192.0.2.53/24', '192.0.2.53:53', '192.0.2.53#0', '192.0.2.53}'])
    assert.throws(() => parseListen(listen), /address to listen on/);
  for (const clients of ['0.0.0.0/0', '::/0', '2000::/3', '10.0.0.0/7', '0.0.0.0'])
    assert.throws(() => parseClients(clients), /open resolver/);
  assert.throws(() => parseClients('192.168.1.0/16'), /did you mean 192.168.0.0\/16/);
  assert.throws(() => parseClients('any'), /not a network/);
  const doubts = (listen, clients) => [...doubtsAbout(siteOf(listen, clients))].join('\n');
  assert.equal(doubts('0.0.0.0', '10.0.0.0/8'), '');
  assert.match(doubts('198.51.100.253', '10.0.0.0/8'), /not an address of this machine/);
  assert.match(doubts('0.0.0.0 ::', '10.0.0.0/8'), /no IPv6 network/);
  assert.match(doubts('127.0.0.1', '10.0.0.0/8'), /IPv4 clients cannot reach/);
  assert.match(doubts('0.0.0.0', '10.1.2.0'), /one client/);
});

test('without a terminal it needs its flags, and --force to replace anything', async () => {
  const init = (...args) => box.run(['init', '--listen', '0.0.0.0', '--clients', '10.0.0.0/8', ...args]);
  for (const name of ['kept.conf', 'replaced.conf']) box.write(name, 'mine');
  symlinkSync('nowhere', box.path('link.conf'));
  const [bare, kept, link, forced, printed] = await Promise.all([
    box.run(['init', '-o', 'new.conf']),
    init('-o', 'kept.conf'),
    init('-o', 'link.conf'),
    init('-o', 'replaced.conf', '--force'),
    init(),
  ]);
  assert.deepEqual([bare.status, kept.status, link.status, forced.status], [2, 1, 1, 0]);
  assert.match(kept.stderr, /kept.conf already exists.*--force/);
  assert.deepEqual([existsSync(box.path('new.conf')), box.read('kept.conf')], [false, 'mine']);
  assert.equal(box.read('replaced.conf'), printed.stdout);
});
