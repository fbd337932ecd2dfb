import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { connect } from '#dist/engine/channel/client.js';
import { serveDatabase } from '#test/channel.js';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';

const box = new Sandbox();
let served = await serveDatabase(box);
after(() => served.close());

const jsonLines = (text) =>
  text
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));

test('a command is sent as the shell gave it, and recorded under its user', async () => {
  const fields = ['name=lab', 'resolver=world', "comment=it's two words"];
  const added = await box.output(['cacheserve', 'view.add', ...fields], {
    executable: 'nom-tell',
    env: { SUDO_USER: 'noc' },
  });
  assert.equal(added, "{\n    type => 'view.add'\n}\n");
  assert.match(await box.output(['tell', served.literal, 'view.get', 'name=lab']), /comment => 'it\\'s two words'/);
  const [latest] = jsonLines(await box.output(['tell', '-j', 'cacheserve', 'history.list']));
  assert.deepEqual([latest.user, latest.command], ['noc', "view.add 'lab'"]);
});

test('an err response is printed and gives status 1, with the same text offline', async () => {
  const online = await box.run(['tell', 'cacheserve', 'view.get', 'name=absent', '--json']);
  assert.deepEqual([online.status, JSON.parse(online.stdout).err], [1, 'not found']);
  assert.match(online.stderr, /^Error: not found/);
  assert.deepEqual(await box.run(['tell', '-j', '-c', 'served.vdb2', 'view.get', 'name=absent']), online);
});

test('help works as an argument, as it does when piped', async () => {
  const piped = await box.output(['tell', 'cacheserve'], { input: 'help selectors\n' });
  assert.match(piped, /^\(qname /m);
  assert.equal(await box.output(['tell', 'cacheserve', 'help', 'selectors']), piped);
});

test('an empty sequence prints nothing', async () => {
  assert.equal(await box.output(['tell', 'cacheserve', 'ratelimiter.list']), '');
});

test('wrong usage gives status 2, and no error shows a secret', async () => {
  assert.equal((await box.run(['tell'])).status, 2);
  const { status, stderr } = await box.run(['tell', served.literal.replace('sesame', 'hush'), 'version']);
  assert.deepEqual([status, /check the secret/.test(stderr), stderr.includes('hush')], [1, true, false]);
});

test('-v shows the messages of a sequence, also when its dash was pasted', async () => {
  const text = await box.output(['\u2013v', 'cacheserve', 'resolver.list'], { executable: 'nom_tell' });
  assert.match(text, /^request:\n.*response:\n.*_more => '1'.*name => 'world'.*request:.*type => 'next'/s);
});

test('a piped script is applied line by line, up to the first that fails', async () => {
  const lines = [
    '# two lists',
    'name-list.add name=first',
    '',
    'resolver.update name=world preload=(',
    '  (one.example A 192.0.2.1)) \\',
    '  comment=joined',
    'name-list.add name=first',
    'name-list.add name=never',
  ];
  const input = `\ufeff${lines.join('\r\n')}`;
  const { status, stdout, stderr } = await box.run(['tell', '-j', '-m', 'ticket 7', 'cacheserve'], { input });
  assert.equal(status, 1);
  assert.deepEqual(
    jsonLines(stdout).map(({ err }) => err),
    [undefined, undefined, 'already exists'],
  );
  assert.match(stderr, /standard input:7: already exists/);
  const client = await connect(served.literal);
  assert.equal((await client.call({ type: 'resolver.get', name: 'world' })).comment, 'joined');
  assert.equal((await client.call({ type: 'history.list' })).message, 'ticket 7');
  await assert.rejects(client.call({ type: 'name-list.get', name: 'never' }), /not found/);
});

test('a command left open at the end of the input is an error with its line', async () => {
  const { status, stdout, stderr } = await box.run(['tell', 'cacheserve'], {
    input: 'help view.add\nserver.update x=(a\n',
  });
  assert.equal(status, 1);
  assert.match(stdout, /name \(required\)/);
  assert.match(stderr, /standard input:2:/);
});

test('--follow prints events, and subscribes again when the server is back', async () => {
  const child = box.spawn(['tell', '--follow', '-j', 'cacheserve', 'connection.update', 'events=(view.changed)']);
  let seen = '';
  child.stdout.on('data', (text) => {
    seen += text;
  });
  const announce = (name) =>
    eventually(() => {
      served.table.emit({ type: 'view.changed', name });
      return seen.includes(name);
    });
  await announce('before');
  await served.close();
  served = await serveDatabase(box, served.port);
  await announce('after');
  child.kill('SIGTERM');
  const { status, stderr } = await child.finished;
  assert.deepEqual([status, /Connected again/.test(stderr)], [0, true]);
});

test('--keep-going runs the commands after one that fails, and names each failure', async () => {
  const input = 'view.get name=absent\nview.add name=)\nname-list.add name=after-failures\n';
  const { status, stdout, stderr } = await box.run(['tell', '--keep-going', '-j', 'cacheserve'], { input });
  assert.deepEqual([status, jsonLines(stdout).map(({ err }) => err)], [1, ['not found', undefined]]);
  assert.match(stderr, /standard input:1: not found.*standard input:2:\d+: .*Error: 2 of the commands failed\n$/s);
});

test('NOM_TELL_ECHO prints the request, and a heading before each table', async () => {
  const options = { executable: 'nom-tell', env: { NOM_TELL_ECHO: '1' } };
  const text = await box.output(['cacheserve', 'resolver.list'], options);
  const type = "{\n    type => 'resolver.list'\n";
  assert.equal(text, `request:\n${type}}\nresponse:\n${type}    name => 'world'\n}\n`);
});

test('an error is shown once when both outputs go to one place', async () => {
  const wrapper = ['sh', '-c', '"$@" 2>&1', 'sh'];
  const single = await box.run(['tell', 'cacheserve', 'view.get', 'name=absent'], { wrapper });
  const piped = await box.run(['tell', 'cacheserve'], { wrapper, input: 'view.get name=absent\n' });
  for (const { status, stdout } of [single, piped])
    assert.deepEqual([status, stdout.match(/not found/g).length], [1, 1]);
  assert.match(piped.stdout, /standard input:1: /);
});

test("a piped command's error in a file that it reads names the line of each", async () => {
  const input = `version\nlocal-zone.load name=lan file=${box.write('bad.zone', 'a A 10.0.0.1\n\nb A x\n')}\n`;
  const { stderr } = await box.run(['tell', 'cacheserve'], { input });
  assert.match(stderr, /standard input:2: bad zone file: \S*bad\.zone:3: /);
});
