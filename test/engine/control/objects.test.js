import assert from 'node:assert/strict';
import { test } from 'node:test';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { Console } from '#test/control.js';

test('a new database has the default objects and listens on loopback alone', async (t) => {
  const db = Console.open(t);
  assert.deepEqual(await db.tell('server.get'), { 'listen-on-matching': [{ patterns: ['127.0.0.1/32', '::1/128'] }] });
  assert.deepEqual(await db.items('view-selector.mget'), [{ view: 'world' }]);
  assert.deepEqual(await db.tell('view.get name=world'), { name: 'world', resolver: 'world' });
  assert.deepEqual(await db.items('layer.mget'), [{ name: 'operator', priority: '0' }]);
});

test('add, update, replace and delete an object', async (t) => {
  const db = Console.open(t);
  await db.tell('resolver.add name=r comment=first synthesize-nxdomain=(A.example.)');
  await db.refuses('resolver.add name=r', 'already exists', /resolver 'r'/);
  await db.tell('resolver.update name=r synthesize-nxdomain+=(b.example c.example) unset=(comment)');
  await db.tell('resolver.update name=r synthesize-nxdomain-=(b.example)');
  assert.deepEqual(await db.tell('resolver.get name=r'), {
    name: 'r',
    'synthesize-nxdomain': ['a.example', 'c.example'],
  });
  await db.tell('resolver.replace name=r comment=second');
  assert.deepEqual(await db.tell('resolver.get name=r'), { name: 'r', comment: 'second' });
  assert.deepEqual(await db.tell('resolver.get name=r fields=(comment)'), { comment: 'second' });
  assert.deepEqual(await db.tell('resolver.get name=r exclude-fields=(comment)'), { name: 'r' });
  await db.tell('resolver.delete name=r');
  await db.refuses('resolver.get name=r', 'not found');
  await db.refuses('resolver.update name=wrold comment=x', 'not found', /did you mean 'world'/);
  await db.refuses('resolver.delete name=r', 'not found');
});

test('faulty requests are refused with a hint', async (t) => {
  const db = Console.open(t);
  await db.refuses('resolver.ad name=r', 'unknown command', /resolver\.add/);
  await db.refuses('resolver.add name=r coment=x', 'syntax error', /did you mean 'comment'/);
  await db.refuses('resolver.delete name=world comment=x', 'syntax error', /unknown field/);
  await db.refuses('resolver.get name=world fields=(coment)', 'syntax error', /comment/);
  await db.refuses('view.add name=v', 'invalid configuration', /view 'v'.*resolver/);
  await db.refuses('view.update name=world unset=(resolver)', 'invalid configuration', /resolver/);
  await db.refuses('view.add name=v resolver=world layer=nowhere', 'not found', /no layer 'nowhere'/);
  await db.refuses('server.delete', 'invalid configuration', /cannot be deleted/);
  await db.refuses('layer.delete name=operator', 'invalid configuration', /cannot be deleted/);
  await db.tell('view-selector.add source-address=10.0.0.0/8 view=world');
  await db.refuses('view-selector.update source-address=10.0.0.0/8 unset=(source-address)', 'syntax error', /key/);
});

test('references must lead somewhere, keep their targets, and form no cycle', async (t) => {
  const db = Console.open(t);
  await db.refuses(
    'view.add name=v resolver=wrold',
    'invalid configuration',
    /no resolver 'wrold'; did you mean 'world'/,
  );
  await db.refuses('resolver.delete name=world', 'in use', /view 'world'/);
  await db.tell('name-group.add name=a', 'name-group.add name=b groups=(a)', 'name-group.add name=c groups=(b a)');
  await db.refuses('name-group.update name=a groups=(c)', 'invalid configuration', /cycle.*'a' -> name-group 'c'/);
  await db.refuses('name-group.add name=d groups=(d)', 'invalid configuration', /cycle/);
  await db.refuses('name-group.delete name=a', 'in use', /'b', name-group 'c'/);
  await db.tell('name-group.update name=b unset=(groups)', 'name-group.delete name=c', 'name-group.delete name=a');
});

test('a chain of references deeper than the call stack is checked', async (t) => {
  const db = Console.open(t);
  const links = 6000;
  const chain = Array.from({ length: links }, (_, index) => ({
    object: 'name-group',
    name: `g${index}`,
    groups: [`g${(index + 1) % links}`],
  }));
  const { problems } = await db.load(chain);
  assert.match(problems[0].message, /cycle.* more$/);
});

test('entries are counted, listed, and go with their list', async (t) => {
  const db = Console.open(t);
  await db.refuses('name-node.add list=l name=a.example', 'invalid configuration', /no name-list 'l'/);
  await db.tell(
    'name-list.add name=l',
    'name-node.add list=l name=B.example. tag=feed',
    'name-node.add list=l name=a.example',
  );
  await db.refuses('name-node.add list=l name=b.example', 'already exists');
  await db.refuses('name-node.add list=l name=c.example encrypt=1', 'not supported');
  await db.tell('name-node.update list=l name=a.example comment=why');
  assert.deepEqual(await db.items('name-node.mget list=l'), [
    { list: 'l', name: 'a.example', comment: 'why' },
    { list: 'l', name: 'b.example', tag: 'feed' },
  ]);
  assert.deepEqual(await db.tell('name-list.get name=l'), { name: 'l', count: '2' });
  assert.deepEqual(await db.tell('name-node.count tag=feed'), { count: '1' });
  await db.tell('device-list.add name=d', 'device-node.add list=d view=world identifier=tv');
  assert.equal((await db.tell('device-list.get name=d')).count, '1');
  await db.tell('name-list.delete name=l', 'name-list.add name=l', 'device-list.delete name=d');
  assert.deepEqual(
    [await db.tell('name-node.count'), await db.tell('device-node.count')],
    [{ count: '0' }, { count: '0' }],
  );
  await db.tell('address-list.add name=n', 'address-node.add list=n address=2001:db8::/32');
  const list = await db.tell('address-node.add list=n address=192.0.2.0/24', 'address-list.get name=n');
  assert.deepEqual(list, {
    name: 'n',
    count: '2',
    'lowest-address-v4': '192.0.2.0',
    'lowest-address-v6': '2001:db8::',
  });
});

test('paging in either direction visits everything once', async (t) => {
  const db = Console.open(t);
  const numbers = Array.from({ length: 300 }, (_, index) => index);
  await db.load([
    ...['x', 'y'].map((name) => ({ object: 'name-list', name })),
    ...numbers.flatMap((index) => [
      { object: 'view', name: `v${index}`, resolver: 'world' },
      {
        object: 'view-selector',
        'source-address': `10.${index >> 1}.0.0/16`,
        view: 'world',
        ...(index % 2 && { 'destination-address': '192.0.2.1' }),
      },
      { object: 'name-node', list: index % 2 ? 'x' : 'y', name: `n${index}.example` },
    ]),
  ]);
  for (const type of ['view', 'view-selector', 'name-node']) {
    const all = await db.items(`${type}.mget`);
    assert.equal(String(all.length), (await db.tell(`${type}.count`)).count);
    for (const descending of [false, true]) {
      const seen = [];
      for (let start, more = true; more && seen.length <= all.length; ) {
        const request = { type: `${type}.mget`, descending: String(descending), 'max-results': '37' };
        more = false;
        for await (const item of db.target.stream({ ...request, ...(start && { start, 'skip-first': '1' }) })) {
          const { type: _type, ...fields } = item;
          seen.push(fields);
          [start, more] = [item, true];
        }
      }
      assert.deepEqual(seen, descending ? all.toReversed() : all, `${type} ${descending}`);
    }
  }
  assert.deepEqual(await db.column('view.list start={name=v97} end={name=v99}'), ['v97', 'v98', 'v99']);
  assert.deepEqual(await db.column('name-node.list list=x start={name=n97.example}'), ['n97.example', 'n99.example']);
  assert.deepEqual(await db.items('view.list max-results=0'), []);
});

test('listings filter by reference, take partial bounds and order by any field', async (t) => {
  const db = Console.open(t);
  await db.tell('view.add name=v resolver=world', 'policy.add name=p action=refuse', 'policy.add name=q action=drop');
  await db.tell('binding.add policy=p view=v priority=100', 'binding.add policy=p server=1 priority=20');
  await db.tell('binding.add policy=q view=v priority=3');
  assert.deepEqual(await db.column('binding.list view=v', 'policy'), ['p', 'q']);
  assert.deepEqual(await db.items('binding.list server=1'), [{ policy: 'p', server: '1' }]);
  assert.deepEqual(await db.column('binding.list end={policy=p}', 'policy'), ['p', 'p']);
  assert.deepEqual(await db.column('binding.mget key=priority', 'priority'), ['3', '20', '100']);
  assert.deepEqual(await db.column('binding.mget key=priority start={policy=p server=1}', 'priority'), ['20', '100']);
  assert.deepEqual(await db.tell('binding.count policy=p'), { count: '2' });
  assert.deepEqual(await db.items('view-selector.list'), [{ layer: 'operator' }]);
  await db.refuses('binding.list view=w', 'not found', /no view 'w'/);
});

test('names that are not text, or look like SQL or prototypes, stay what they are', async (t) => {
  const db = Console.open(t);
  const names = ['\udcff', '\udcfe', "'; DROP TABLE objects; --", '__proto__', 'a\0b', 'a', '007', '7', 'né'];
  for (const name of names) {
    await db.target.call({ type: 'layer.add', name, priority: '5' });
    await db.target.call({ type: 'name-list.add', name, layer: name, comment: name });
    await db.target.call({ type: 'name-node.add', list: name, layer: name, name: 'a.example' });
  }
  const lists = await db.items('name-list.mget layer=*');
  assert.deepEqual(new Set(lists), new Set(names.map((name) => ({ name, comment: name, count: '1', layer: name }))));
});

test('events go to the connections that asked for them, after subscribers have the change', async (t) => {
  const db = Console.open(t);
  const order = [];
  db.target.onEvent((event) => order.push(event));
  await db.target.table.configuration.subscribe(async ({ revision }) => {
    await new Promise((resolve) => setImmediate(resolve));
    order.push(revision);
  });
  await db.tell(
    'name-list.add name=l',
    'connection.update events=(view.changed)',
    'connection.update events+=(name-node.changed)',
  );
  await db.tell('view.update name=world comment=x', 'view.update name=world comment=x', 'name-node.add list=l name=a');
  assert.deepEqual(order, [
    1,
    2,
    3,
    { type: 'view.changed', name: 'world' },
    4,
    { type: 'name-node.changed', list: 'l', name: 'a' },
  ]);
  await db.refuses('connection.update events=(view.chnged)', 'syntax error', /view\.changed/);
  assert.ok((await db.tell('request-events', 'connection.get')).events.includes('policy.hit'));
  assert.deepEqual(await db.tell('connection.replace idle-timeout=5', 'connection.get exclude-fields=(all-events)'), {
    'idle-timeout': '5',
  });
});

test('a subscriber that fails does not hide that the change is saved', async (t) => {
  const db = Console.open(t);
  await db.target.table.configuration.subscribe(({ revision }) => assert.equal(revision, 1, 'out of memory'));
  await assert.rejects(db.tell('name-list.add name=l'), /revision 2 is saved.*out of memory/);
  assert.deepEqual(await db.column('name-list.list'), ['l']);
});

test('every command describes itself', async (t) => {
  const commands = await Console.open(t).items('commands');
  const byName = new Map(commands.map((command) => [command.name, command]));
  for (const { name } of objectTypes) assert.ok(byName.has(`${name}.update`), name);
  for (const { name, help, fields } of commands)
    assert.ok(help && fields.every((field) => field.help && field.syntax), name);
  const field = (command, name) => byName.get(command).fields.find((candidate) => candidate.name === name);
  assert.equal(field('view.get', 'name')['refers-to'], 'view');
  assert.equal(field('view.add', 'resolver').required, 'true');
  assert.equal(field('view.update', 'resolver').required, 'false');
});

test('list takes fields and exclude-fields', async (context) => {
  const db = Console.open(context);
  assert.deepEqual(await db.items('view.list fields=(name resolver)'), [{ name: 'world', resolver: 'world' }]);
  await db.tell('policy.add name=p', 'binding.add policy=p view=world priority=1');
  assert.deepEqual(await db.items('binding.list exclude-fields=(view)'), [{ policy: 'p' }]);
});

test('the operator layer cannot be deleted, which is said once', async (context) => {
  await Console.open(context).refuses('layer.delete name=operator', 'invalid configuration', /^[^\n]*be deleted$/);
});
