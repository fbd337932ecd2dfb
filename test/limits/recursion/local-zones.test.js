import assert from 'node:assert/strict';
import { Sandbox } from '#test/cli.js';
import { limit } from '#test/limits.js';
import { QueryRig } from '#test/query-rig.js';

const box = new Sandbox();
const load = (rig, text) => rig.target.call({ type: 'local-zone.load', name: 'lan', file: box.write('zone', text) });

limit('zone-records', async (context) => {
  const rig = await QueryRig.start(context);
  await load(rig, '$GENERATE 1-20000 h$ TXT n$');
  assert.equal(await rig.gist('h20000.lan', 'TXT'), 'n20000');
  await assert.rejects(load(rig, '$GENERATE 1-2000000000 h$ TXT n$'), /zone:1: a zone holds at most 20000 records/);
  await assert.rejects(rig.tell('local-zone.update name=lan records+=((more.lan TXT x))'), /at most 20000 records/);
});

limit('zone-files', async (context) => {
  const rig = await QueryRig.start(context);
  await load(rig, `a A 10.0.0.1\n${`;${'x'.repeat(1022)}\n`.repeat(4095)}`);
  await assert.rejects(load(rig, ';\n'.repeat(2 ** 21 + 1)), /larger than 4 MiB/);
  await assert.rejects(load(rig, '$INCLUDE zone\n$INCLUDE zone\n'), /more than 64 \$INCLUDE lines/);
});
