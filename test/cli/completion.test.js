import assert from 'node:assert/strict';
import { after, test } from 'node:test';
import { Catalog } from '#dist/cli/completion/catalog.js';
import { completeRequest } from '#dist/cli/completion/request.js';
import { completeShellLine } from '#dist/cli/completion/shell.js';
import { formatHelp } from '#dist/cli/tell/prompt-help.js';
import { LineJoiner } from '#dist/cli/tell/prompt-lines.js';
import { connect } from '#dist/engine/channel/client.js';
import { serveDatabase } from '#test/channel.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();
Object.assign(process.env, box.env);
const served = await serveDatabase(box);
after(() => served.close());
const client = await connect('cacheserve');
for (const name of ['west', 'w $(reboot)']) await client.call({ type: 'view.add', name, resolver: 'world' });
await client.call({ type: 'name-list.add', name: 'ads' });
const catalog = new Catalog(client);

test('the prompt completes commands, fields, values and names', async () => {
  const cases = {
    vie: ['view-selector.', 'view.'],
    'view.up': ['view.update'],
    'help view.ad': ['view.add'],
    'view.update name=west res': ['resolver='],
    'view.update name=west na': [],
    'view.update comment="name=(" na': ['name='],
    'view.add name=w': [],
    'view.get name=w': ['"w $(reboot)"', 'west', 'world'],
    'view.add name=x\nresolver=': ['world'],
    'view-selector.add view=we': ['west'],
    'view.update unset=(resolver com': ['comment'],
    'resolver.update log-dnssec=': ['false', 'true'],
    'connection.update events+=(view.ch': ['view.changed'],
    'policy.add name=p selector=(qname (': ['ads'],
    'policy.add name=p selector=(and ((qtype (A)) (not ((qname (a': ['ads'],
    'policy.add name=p selector=(qname ("a b" exact-': ['exact-or-www'],
    'policy.add name=p selector=(or ((qname-pre': ['qname-prefix'],
    'server.update listen-on-matching=({port => 853 protocol => do': ['doh', 'dot'],
    'no.such na': [],
  };
  for (const [text, expected] of Object.entries(cases)) {
    assert.deepEqual((await completeRequest(catalog, text)).candidates, expected, text);
  }
});

test('help covers everything, an object, and a command', async () => {
  assert.match(await formatHelp(catalog, ''), /Objects:\n.*resolver/s);
  assert.match(await formatHelp(catalog, 'view'), /^view\.add +\S.*\nview\.count/);
  assert.match(await formatHelp(catalog, 'view.add'), /\n {2}name \(required\): /);
  assert.match(await formatHelp(catalog, 'selectors'), /^\(qname \(name-list-name .*\n {4}The current name/m);
  assert.match(await formatHelp(catalog, 'refuse'), /^refuse\n.*Works at/s);
  await assert.rejects(formatHelp(catalog, 'view.udpate'), /did you mean 'view.update'/);
});

test('a long command is joined from its lines, and an error leaves the joiner ready', () => {
  const joiner = new LineJoiner();
  const lines = ['x.update a=(', ...Array.from({ length: 20_000 }, (_, at) => `(n${at} ")") # (`)];
  for (const line of lines) assert.equal(joiner.add(line), undefined);
  assert.equal(joiner.add(')').request.a.length, 20_000);
  assert.throws(() => joiner.add('x.update )'), /syntax error/);
  assert.deepEqual(joiner.add(' quit '), { kind: 'quit' });
});

test('a shell line is completed from the declarations, with nothing that needs quoting', async () => {
  const commands = [];
  for (const id of ['tell', 'stats', 'dumpconf', 'completion']) {
    const { args, flags } = (await import(`#dist/commands/${id}.js`)).default;
    commands.push({ id, args, flags: Object.entries(flags).map(([name, flag]) => ({ ...flag, name })) });
  }
  const cases = {
    'cacheserve st': 'words 2 stats',
    '/usr/bin/cacheserve-stats --c': 'words 3 --channel --count --cpu --csv',
    'cacheserve stats -o uptime,hit': 'words 3 hit-rate',
    'cacheserve stats --channel=cacheser': 'words 8 cacheserve',
    'cacheserve completion ': 'words 0 bash zsh',
    'cacheserve-dumpconf -t vie': 'words 3 view view-selector',
    'cacheserve-dumpconf -t view --name we': 'words 2 west',
    'cacheserve-dumpconf -c ': 'files',
    'nom-tell -j cacheser': 'words 8 cacheserve',
    'nom-tell cacheserve view.get name=w': 'words 1 west world',
    "nom-tell cacheserve view.update 'unset=(comm": 'words 4 comment',
    'nom-tell -c served.vdb2 view.get name=we': 'words 2 west',
  };
  for (const [line, expected] of Object.entries(cases)) {
    const typed = line.replace('served.vdb2', box.path('served.vdb2'));
    assert.equal((await completeShellLine(commands, typed)).join(' '), expected, line);
  }
});
