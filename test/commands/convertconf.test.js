import assert from 'node:assert/strict';
import { existsSync } from 'node:fs';
import { after, before, describe, test } from 'node:test';
import { Sandbox } from '#test/cli.js';
import { Daemon } from '#test/daemon.js';
import { answersOf, ask } from '#test/dns.js';
import { vantioDump } from '#test/vantio.js';

describe('a converted configuration answers as the old one did', () => {
  let daemon;

  before(async () => {
    daemon = await Daemon.prepare(() => '{ object => name-list name => left-over }');
    await daemon.box.output(['convertconf', '--force', '--strict', '-c', Daemon.database, '-'], {
      input: vantioDump(daemon.port),
    });
    await daemon.start();
  });
  after(() => daemon.stop());

  const cases = [
    ['127.0.0.1', 'both.test', 'A', 'NOERROR 192.0.2.1'],
    ['127.0.0.1', 'both.test', 'AAAA', 'NOERROR'],
    ['127.0.0.1', 'six.test', 'AAAA', 'NOERROR 2001:db8::6'],
    ['127.0.0.1', 'x.void.test', 'A', 'NOERROR 198.51.100.80'],
    ['127.0.0.1', 'x.shop.void.test', 'A', 'NOERROR 198.51.100.81'],
    ['127.0.0.1', 'x.void.test', 'MX', 'NXDOMAIN'],
    ['127.0.0.1', 'wpad.void.test', 'A', 'NXDOMAIN'],
    ['127.0.0.1', 'x.bank.test', 'A', 'NXDOMAIN'],
    ['127.0.0.1', 'c2.bots.test', 'AAAA', 'NOERROR 2001:db8::bad'],
    ['127.0.0.1', 'hop.test', 'A', 'NOERROR c2.bots.test 198.51.100.1'],
    ['127.0.0.1', 'login.test', 'A', 'NOERROR 198.51.100.2'],
    ['127.0.0.1', 'parked.test', 'A', 'NXDOMAIN'],
    ['127.0.0.64', 'four.test', 'AAAA', 'NOERROR 64:ff9b::c000:204'],
    ['127.0.0.64', 'www.void.test', 'A', 'NOERROR 198.51.100.82'],
    ['127.0.0.64', 'ftp.void.test', 'A', 'NXDOMAIN'],
    ['127.0.0.64', 'www.casino.test', 'A', 'NOERROR 198.51.100.3'],
    ['127.0.0.65', 'casino.test', 'A', 'NOERROR 192.0.2.7'],
    ['127.0.0.2', 'casino.test', 'A', 'REFUSED'],
    ['127.0.1.1', 'both.test', 'TXT', 'REFUSED'],
  ];
  for (const [source, name, type, expected] of cases) {
    test(`${source} asking for ${name} ${type} gets ${expected}`, async () => {
      const response = await ask(daemon.port, name, type, { source });
      assert.equal([response.rcode, ...answersOf(response)].join(' '), expected);
    });
  }

  test('a blackholed client gets no reply to any type', async () => {
    assert.equal(await ask(daemon.port, 'both.test', 'TXT', { source: '127.0.2.1', wait: 300 }), undefined);
  });

  test('only the client that is not excluded is rate-limited', async () => {
    const truncated = async (source) => {
      const responses = await Promise.all(
        Array.from({ length: 40 }, () => ask(daemon.port, 'both.test', 'A', { source })),
      );
      return responses.some((response) => response.flag_tc);
    };
    assert.deepEqual([await truncated('127.0.0.50'), await truncated('127.0.0.51')], [true, false]);
  });

  test('--force left nothing of the earlier contents', async () => {
    await assert.rejects(daemon.tell('name-list.get', { name: 'left-over' }), /not found/);
  });
});

test('an unconverted field is a warning, or under --strict a failure that writes nothing', async () => {
  const box = new Sandbox();
  box.write('old', '{ object => view name => main\n  uar-portal => x }');
  const strict = await box.run(['convertconf', '--strict', '--json', '-c', 'db', 'old']);
  assert.deepEqual(
    [strict.status, JSON.parse(strict.stdout).fields['not-converted'], existsSync(box.path('db'))],
    [1, 1, false],
  );
  const lenient = await box.run(['-c', 'db', 'old'], { executable: 'cacheserve-convertconf' });
  assert.equal(lenient.status, 0);
  assert.match(lenient.stdout, /2 +view 'main' +uar-portal +not converted/);
  assert.match(lenient.stderr, /old:2: view 'main': uar-portal was not converted/);
  const again = await box.run(['convertconf', '-c', 'db', 'old']);
  assert.deepEqual([again.status, /already exists/.test(again.stderr)], [1, true]);
  assert.equal(
    await box.output(['convertconf', '-o', '-', 'old']),
    await box.output(['dumpconf', '--all', '-c', 'db']),
  );
});

test('-o takes the place of neither a database nor the dump', async () => {
  const box = new Sandbox();
  const dump = vantioDump(5300);
  box.write('old.dump', dump);
  box.write('site.vdb2', 'SQLite format 3\0');
  assert.match((await box.run(['convertconf', '-o', 'site.vdb2', 'old.dump'])).stderr, /it is a database/);
  assert.match((await box.run(['convertconf', '-o', './old.dump', 'old.dump'])).stderr, /it is the input/);
  assert.deepEqual([box.read('old.dump'), box.read('site.vdb2')], [dump, 'SQLite format 3\0']);
});

test("an empty file is not taken for a program's defaults unless --from says so", async (context) => {
  const box = new Sandbox();
  context.after(() => box.remove());
  const files = { unbound: 'unbound.conf', dnsmasq: 'dnsmasq.conf', bind: 'named.conf', powerdns: 'recursor.conf' };
  for (const [program, file] of Object.entries(files)) {
    box.write(file, '\r\n');
    const { status, stderr } = await box.run(['convertconf', '-c', 'new.vdb2', file]);
    assert.equal(status, 1);
    assert.match(stderr, new RegExp(`${file} is empty.*--from ${program}`));
    assert.ok(!existsSync(box.path('new.vdb2')));
  }
  await box.output(['convertconf', '--check', '--from', 'unbound', 'unbound.conf']);
});
