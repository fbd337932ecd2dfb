import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { pathToFileURL } from 'node:url';
import { historyGapWarning } from '#dist/engine/tools/history-gap.js';
import { waitSeconds } from '#dist/features/feeds/schedule.js';
import { Console, scratchFolder } from '#test/control.js';
import { FleetNode, until } from '#test/fleet-node.js';
import { ListServer, names } from '#test/list-server.js';
import { Primary, rule, rules, soa, ZONE } from '#test/primary.js';

/** A console with the feed `f`, which loads a file into the list `ads`. `update(text)` rewrites it and refreshes. */
async function fileFeed(context, fields = '', console = Console.open(context)) {
  const path = join(scratchFolder(context), 'list.txt');
  await console.tell(`feed.add name=f list=ads url='${pathToFileURL(path)}' ${fields}`);
  console.update = (text, more = '') => {
    writeFileSync(path, text);
    return console.tell(`feed.refresh name=f ${more}`);
  };
  return console;
}

async function zoneFeed(context, records, ...others) {
  const [console, primary] = [Console.open(context), await Primary.start(context, { records })];
  const primaries = [...others, primary].map(({ address }) => address).join(' ');
  await console.tell(`feed.add name=f list=vendor zone=${ZONE} primaries=(${primaries})`);
  return { console, primary, refresh: (more = '') => console.tell(`feed.refresh name=f ${more}`) };
}

test('a feed needs one source, and takes only the fields of that source', async (context) => {
  const console = Console.open(context);
  const cases = {
    '': /exactly one of/,
    "url='ftp://lists.test/a'": /must be a URL/,
    'zone=rpz.test': /needs 'primaries'/,
    "url='https://lists.test/' tls=true": /only for a feed with 'zone'/,
    'zone=rpz.test primaries=(127.0.0.1) ca-file=x': /needs 'tls'/,
    'zone=rpz.test primaries=(127.0.0.1) tsig-key=missing': /missing/,
  };
  for (const [fields, cause] of Object.entries(cases))
    await assert.rejects(console.tell(`feed.add name=f list=l ${fields}`), cause);
  await assert.rejects(
    console.tell('tsig-key.add name=k secret=hush!'),
    ({ message }) => /base64/.test(message) && !/hush/.test(message),
  );
});

test('shrinking is held at 30%, unless the feed or the list says otherwise, or it is forced', async (context) => {
  const console = await fileFeed(context);
  const isHeld = (text) => assert.rejects(console.update(text), { reason: 'list shrinks too much' });
  await console.update(names(100));
  assert.equal((await console.tell('feed.refresh name=f')).received, 'nothing');
  await isHeld(names(69));
  assert.equal((await console.tell('feed.status name=f')).state, 'held');
  assert.equal((await console.update(names(70, 'other'))).count, '70');
  await console.tell('feed.update name=f max-shrink=5');
  await isHeld(names(60, 'other'));
  await console.tell('feed.update name=f unset=(max-shrink)', 'name-list.update name=ads max-shrink=80');
  await isHeld(names(70));
  assert.equal((await console.update(names(20, 'other'))).count, '20');
  assert.equal((await console.update(names(1), 'force=true')).count, '1');
  assert.equal((await console.tell('feed.status name=f')).state, 'current');
});

test('two feeds cannot undo each other, and an unclear list is refused', async (context) => {
  const console = await fileFeed(context);
  await console.tell("feed.add name=g list=ads url='file:///dev/null'");
  await assert.rejects(console.update(names(1)), { reason: 'list has two feeds' });
  await console.tell('feed.delete name=g', 'name-list.add name=ads', 'address-list.add name=ads');
  await assert.rejects(console.update(names(1)), { reason: 'ambiguous list' });
  await console.tell('feed.update name=f list-type=address-list');
  await console.update('192.0.2.0/24\n');
  assert.equal((await console.tell('address-list.get name=ads')).count, '1');
});

test('a replacing load leaves the entries of a feed that stays', async (context) => {
  const console = await fileFeed(context);
  await console.update(names(10));
  const objects = (await console.dump()).filter(({ object }) => !object.startsWith('name-'));
  await console.load(objects, { replace: true });
  assert.equal((await console.tell('name-list.get name=ads')).count, '10');
  await console.load(
    objects.filter(({ object }) => object !== 'feed'),
    { replace: true },
  );
  assert.deepEqual(await console.items('name-list.list'), []);
});

test('secrets come from files at each update, and show in no error and no history', async (context) => {
  const [console, server, folder] = [Console.open(context), await ListServer.start(context), scratchFolder(context)];
  writeFileSync(join(folder, 'url'), `${server.origin}/hush/list.txt\r\n`);
  writeFileSync(join(folder, 'credentials'), '\ufeffme:hush\n');
  await console.tell(`feed.add name=f list=ads url-file=${folder}/url credentials-file=${folder}/credentials`);
  await assert.rejects(
    console.tell('feed.refresh name=f'),
    ({ message }) => /404/.test(message) && !/hush/.test(message),
  );
  server.serve(names(3));
  await console.tell('feed.refresh name=f');
  assert.deepEqual(
    [server.requests[1].url, server.requests[1].headers.authorization],
    ['/hush/list.txt', `Basic ${btoa('me:hush')}`],
  );
  assert.doesNotMatch(
    JSON.stringify([await console.items('history.list'), await console.items('feed.status')]),
    /hush/,
  );
});

test("feed revisions never push the operator's out of history, and can all be rolled back over", async (context) => {
  const console = await fileFeed(context);
  await console.tell(
    'history.retention max-revisions=6',
    'name-list.add name=ads',
    'name-node.add list=ads name=own.test',
  );
  const beforeFeed = await console.revision();
  for (let round = 1; round <= 20; round++) {
    await console.update(names(10 + round));
    if (round === 5) await console.tell('view.add name=late resolver=world');
  }
  const kept = await console.items('history.list');
  assert.deepEqual(
    kept
      .filter(({ feed }) => !feed)
      .map(({ command }) => command.split(' ')[0])
      .slice(0, 3),
    ['view.add', 'name-node.add', 'name-list.add'],
  );
  assert.deepEqual(
    await console.items('history.list feeds=false'),
    kept.filter(({ feed }) => !feed),
  );
  assert.equal(kept.filter(({ feed }) => feed === 'f').length, 7);
  await assert.rejects(console.tell(`history.get revision=${beforeFeed + 3}`), /no longer kept/);
  const history = { stream: () => kept };
  assert.match(await historyGapWarning(history, beforeFeed), /feeds made after revision \d+ are no longer kept/);
  assert.equal(await historyGapWarning(history, Number(kept[2].revision)), undefined);
  await console.tell(`history.rollback revision=${kept[2].revision}`);
  assert.equal((await console.tell('name-list.get name=ads')).count, '28');
  assert.equal((await console.tell('feed.status name=f')).state, 'edited');
  await console.tell(`history.rollback revision=${beforeFeed}`);
  assert.deepEqual(await console.column('name-node.list list=ads'), ['own.test']);
});

test("a follower gets a feed's entries without fetching, also across a gap in the source's history", async (context) => {
  const [source, follower] = [new FleetNode(context), new FleetNode(context)];
  await source.tell('layer.add name=feed priority=10', 'history.retention max-revisions=3');
  await fileFeed(context, 'layer=feed', source);
  await source.update(names(10));
  await follower.tell('history.retention max-revisions=3', `layer.add name=feed priority=10 ${await source.listen()}`);
  const hasCount = (count) =>
    until(async () => assert.equal((await follower.tell('feed.status name=f')).entries, String(count)));
  await hasCount(10);
  assert.equal((await follower.tell('feed.status name=f')).state, 'follower');
  await assert.rejects(follower.tell('feed.refresh name=f'), { reason: 'layer is provisioned' });
  await source.stopListening();
  for (let count = 11; count <= 16; count++) await source.update(names(count));
  await source.listen();
  await follower.tell('layer.clear-fault name=feed');
  for (let count = 16; count <= 21; count++) {
    await source.update(names(count));
    await hasCount(count);
  }
  assert.ok((await follower.column('history.list', 'command')).some((command) => command.startsWith('layer.add')));
});

test('IXFR is used when it can be, and AXFR when it cannot', async (context) => {
  const { console, primary, refresh } = await zoneFeed(context, rules(20));
  const requestsOf = async () => {
    primary.requests = [];
    await refresh();
    assert.equal((await console.tell('feed.status name=f')).entries, String(primary.records.length));
    return primary.requests.join(' ');
  };
  assert.equal(await requestsOf(), 'AXFR');
  assert.equal(await requestsOf(), 'IXFR SOA');
  primary.change([rule('bad0.test')], rules(2, 'new'));
  assert.equal(await requestsOf(), 'IXFR');
  primary.change([rule('never-there.test')], rules(1, 'third'));
  assert.equal(await requestsOf(), 'IXFR AXFR');
  await console.tell('rule-node.delete list=vendor rule=bad5.test');
  assert.equal(await requestsOf(), 'AXFR');
  primary.change([], rules(1, 'fourth'));
  primary.changes = undefined;
  assert.equal(await requestsOf(), 'IXFR SOA AXFR');
  primary.change(primary.records.slice(5), []);
  await assert.rejects(refresh(), { reason: 'list shrinks too much' });
});

test('an owner that is an address is left out of a transfer, as it is from a file', async (context) => {
  const { console, primary, refresh } = await zoneFeed(context, [...rules(2), rule('192.0.2.1')]);
  await refresh();
  primary.change([rule('192.0.2.1')], [rule('192.0.2.2'), rule('new.test')]);
  primary.requests = [];
  await refresh();
  assert.deepEqual(primary.requests, ['IXFR']);
  assert.equal((await console.tell('feed.status name=f')).entries, '3');
});

test('a primary that is behind is passed over, and alone it is an error until forced', async (context) => {
  const stuck = await Primary.start(context, { records: rules(5), serial: 1 });
  const { primary, refresh } = await zoneFeed(context, rules(5), stuck);
  await refresh();
  primary.change([], rules(1, 'new'));
  assert.equal((await refresh()).count, '6');
  assert.equal((await refresh()).received, 'nothing');
  primary.serial = 1;
  await assert.rejects(refresh(), /it has serial 1, and the list has 2/);
  assert.equal((await refresh('force=true')).count, '5');
});

test('a zone by transfer gives the same rules as the same zone in a file', async (context) => {
  const owners = ['a', 'A.Test', '*.b.test', '*', 'a.1', '_s.test', '-.-', 'a.rpz-x'];
  const triggers = [...owners, '32.1.2.0.192.rpz-ip', '*.ns.test.rpz-nsdname'];
  const actions = [['.'], ['*'], ['rpz-drop'], ['self.test'], ['*.garden.test'], ['192.0.2.1', 'A']];
  const { console, primary, refresh } = await zoneFeed(context, []);
  await console.tell('feed.update name=f tag=vendor', 'rule-list.add name=file');
  const path = join(scratchFolder(context), 'zone');
  const rulesOf = async (list) =>
    (await console.dump({ object: 'rule-node', match: { list } })).map((node) => ({ ...node, list: '' }));
  for (const action of actions) {
    primary.records = ['self.test', ...triggers, 'else.test'].map((owner) => rule(owner, ...action));
    const lines = primary.records.map(
      ({ name, type, data }) => `${name}. 60 ${type} ${type === 'A' || data === '.' ? data : `${data}.`}\n`,
    );
    writeFileSync(path, `${ZONE}. 60 SOA a. b. 1 1 1 1 1\n${lines.join('')}`);
    await console.tell(`rule-list.load name=file file=${path} replace=true tag=vendor`);
    assert.equal((await refresh('force=true')).count, String(lines.length));
    assert.deepEqual(await rulesOf('vendor'), await rulesOf('file'));
  }
});

test('a transferred rule for a top-level domain or a public suffix is a warning', async (context) => {
  const { console, primary, refresh } = await zoneFeed(context, [
    ...rules(5),
    rule('*.com'),
    rule('net', 'rpz-passthru'),
  ]);
  const warned = async () => (await refresh().then(() => console.tell('feed.status name=f'))).warnings.join();
  assert.match(await warned(), /^a rule is for 'com', as broad[^']*$/);
  primary.change([], [rule('*.co.uk')]);
  assert.match(await warned(), /^a rule is for 'co.uk'/);
});

test('a feed takes the reading options of list-load', async (context) => {
  const console = await fileFeed(context, "column=url where=('status=online') hosts-of-urls=true tag=urls");
  await console.update('url,status\nhttps://a.test/x,online\nhttps://b.test/y,offline\n');
  assert.deepEqual(await console.dump({ object: 'name-node' }), [
    { object: 'name-node', list: 'ads', name: 'a.test', tag: 'urls' },
  ]);
});

test("waits follow the SOA's timers, with jitter, and grow after failures", () => {
  const [zone, load] = [{ zone: 'z' }, { soa: soa(1).data }];
  const after = (count, isHeld = false) => waitSeconds(zone, { load, failure: { count, isHeld } }, 0);
  assert.deepEqual([waitSeconds(zone, { load }, 0), waitSeconds({ interval: 100 }, {}, 1)], [3600, 90]);
  assert.deepEqual([after(1), after(3), after(2000), after(1, true)], [2, 8, 600, 60]);
});
