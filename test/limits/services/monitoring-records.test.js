import assert from 'node:assert/strict';
import { limit } from '#test/limits.js';
import { Rig } from '#test/monitor.js';
import { record, startAnswering, times } from '../support/statmon.js';

const MIB = 2 ** 20;

/** Records `count` equal queries, and returns the statistics once the recorder has seen them. */
function burst(rig, count, { name = 'example.com', ...fields }) {
  rig.queries(Array(count).fill(name), fields);
  rig.recorder.tick();
  return rig.recorder.statistics();
}

limit('record-ring', async () => {
  const query = { name: 'www.a-usual-name.example.com' };
  const size = 92;
  const fitting = await new Rig().configure({ store: {} });
  assert.equal(burst(fitting, 90_000, query)['records-missed'], 0);
  assert.equal(await fitting.count(), 90_000);
  await fitting.close();

  const rig = await new Rig().configure({ store: {} });
  const { 'records-received': received, 'records-missed': missed } = burst(rig, 200_000, query);
  assert.equal(received + missed, 200_000);
  // The ring keeps room for the largest record that there can be.
  assert.ok(received * size <= 8 * MIB && received * size > 8 * MIB - 32 * 1024, `${received} were kept`);
  assert.equal(burst(rig, 10, query)['records-missed'], missed);
  assert.equal(await rig.count(), received + 10);
  await rig.close();
});

limit('record-disk-queue', async () => {
  const rig = await new Rig().configure({ store: {}, answers: 'querystore' });
  const query = { response: Buffer.alloc(1024 - 75) };
  // No write can finish while this thread does not pause, as with a disk that hangs.
  const addKibibytes = (count) => burst(rig, count, query)['querystore-records-dropped'];
  for (let round = 0; round < 15; round++) addKibibytes(1024);
  assert.equal(addKibibytes(1020), 0);
  assert.equal(addKibibytes(5), 5);
  for (let round = 0; round < 100; round++) addKibibytes(1020);
  assert.equal(await rig.count(), 16 * 1024 - 4);
  assert.equal(addKibibytes(1024), 102_005);
  assert.equal(await rig.count(), 17 * 1024 - 4);
  await rig.close();
});

limit('querystore-minimum', async (context) => {
  const { tell, askAll } = await startAnswering(context);
  await tell('monitoring.update querystore={max-size=1048576} report-max-memory=1048576');
  const before = await tell('monitoring.get');
  for (const object of ['monitoring', 'auth-monitoring']) {
    await assert.rejects(tell(`${object}.update querystore={max-size=1048575}`), /max-size.*at least 1M/);
    await assert.rejects(tell(`${object}.update report-max-memory=1048575`), /report-max-memory.*at least 1M/);
  }
  assert.deepEqual(await tell('monitoring.get'), before);
  await askAll(times(6000, (index) => `${index}.${`${'x'.repeat(60)}.`.repeat(3)}test`));
  await tell('querystore.count');
  const { size } = await tell('querystore.status');
  assert.ok(size <= MIB && size > MIB / 2, `the smallest store holds ${size} bytes`);
});

function annotating(name, annotations) {
  return annotations
    .map(
      ([key, value], index) => `
        { object => policy name => ${name}${index} selector => (qname-is (${name}.test exact))
          action => (annotate ("${key}" "${value}")) }
        { object => binding policy => ${name}${index} server => 1 priority => ${index + 1} }`,
    )
    .join('');
}

limit('record-annotations', async (context) => {
  // As long as they can be, in characters that take the most room in a record.
  const pairs = (count) => times(count, (index) => [`k${index}`.padEnd(255, '語'), '語'.repeat(255)]);
  const counts = { sixteen: 16, seventeen: 17, many: 300 };
  const policies = Object.entries(counts).map(([name, count]) => annotating(name, pairs(count)));
  const { tell, rows, answers } = await startAnswering(context, policies.join(''));
  await tell('monitoring.update querystore={}');
  for (const name of [...Object.keys(counts), 'none']) await answers(`${name}.test`);
  assert.deepEqual(
    (await rows('querystore.replay')).map(({ annotations }) => annotations),
    [pairs(16), pairs(16), pairs(16), undefined],
  );
});

limit('record-text', async () => {
  const rig = await new Rig().configure({ store: {} });
  const cases = [
    ['a'.repeat(255), 'a'.repeat(255)],
    ['b'.repeat(256), 'b'.repeat(255)],
    ['語'.repeat(100_000), '語'.repeat(255)],
    [`${'c'.repeat(254)}😀`, 'c'.repeat(254)],
  ];
  for (const [text] of cases) {
    record(rig, ['a.test'], { viewName: text, resolverName: text, policyName: text, annotations: [[text, text]] });
  }
  assert.deepEqual(
    (await rig.replay()).map(({ view, resolver, policy, annotations }) => [view, resolver, policy, ...annotations[0]]),
    cases.map(([, cut]) => times(5, () => cut)),
  );
  for (const spelling of cases.flat()) {
    for (const property of ['view', 'resolver', 'policy', 'annotation']) {
      assert.equal(await rig.count(`((${property} (true ("${spelling}"))))`), 1, `a filter finds the ${property}`);
    }
  }
  await rig.close();
});

limit('anonymisation-key', async (context) => {
  const { daemon, tell, answers } = await startAnswering(context);
  let serial = 0;
  const recordWith = async (key) => {
    const name = `key${serial++}`;
    await tell(`monitoring.update querystore={} anonymize=true anonymization-key-file=${daemon.box.write(name, key)}`);
    await answers(`${name}.test`);
    return (await tell('monitoring.get')).errors;
  };
  const pseudonymBy = async (key) => {
    assert.equal(await recordWith(key), undefined);
    return (await tell(`querystore.replay filter=((name (true (key${serial - 1}.test))))`))['client-address'];
  };
  for (const key of ['k'.repeat(15), `${'k'.repeat(15)}\n`, 'k'.repeat(4097), Buffer.alloc(50 * MIB, 'k')]) {
    assert.match(String(await recordWith(key)), /nothing is recorded .*key\d must hold 16 to 4096 bytes/);
  }
  for (const key of ['k'.repeat(16), 'k'.repeat(4096)]) {
    const pseudonym = await pseudonymBy(key);
    assert.notEqual(pseudonym, '127.0.0.1');
    assert.equal(await pseudonymBy(`${key}\r\n`), pseudonym);
  }
  assert.deepEqual(await tell('querystore.count'), { count: '4' });
});
