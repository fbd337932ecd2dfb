import assert from 'node:assert/strict';
import { test } from 'node:test';
import { QueryRig } from '#test/query-rig.js';

async function startCalendar(context) {
  const rig = await QueryRig.start(context, 'server.update time-zone=UTC');
  await rig.bind('action=refuse');
  return {
    rig,
    async check(spans, inside, outside) {
      await rig.tell(`policy.update name=p1 selector=(calendar (${spans}))`);
      for (const time of [...inside, ...outside]) {
        rig.time = Date.parse(`2030-${time}Z`);
        assert.equal((await rig.gist('a.test')) === 'REFUSED', inside.includes(time), `${spans} at ${time}`);
      }
    },
  };
}

// 4 January 2030 is a Friday.
test('a span includes its start but not its end, on its days and between its dates', async (context) => {
  const { check } = await startCalendar(context);
  await check(
    '{start-time=090000 end-time=170000}',
    ['01-04T09:00:00', '01-05T16:59:59'],
    ['01-04T08:59:59', '01-04T17:00:00'],
  );
  await check('{start-time=180000 end-time=235959}', ['01-04T23:59:59'], ['01-05T00:00:00']);
  await check('{week-days=(sa su)}', ['01-05T00:00:00', '01-06T23:59:59'], ['01-04T23:59:59', '01-07T00:00:00']);
  await check(
    '{not-before=20300104T100000 not-after=20300201T000000}',
    ['01-04T10:00:00'],
    ['01-04T09:59:59', '02-01T00:00:00'],
  );
  await check('{end-time=010000} {start-time=230000}', ['01-04T00:30:00', '01-04T23:30:00'], ['01-04T12:00:00']);
});

test('a span across midnight belongs to the day on which it starts', async (context) => {
  const { check } = await startCalendar(context);
  const outside = ['01-04T05:00:00', '01-04T21:59:59', '01-05T06:00:00', '01-05T22:00:00'];
  await check('{start-time=220000 end-time=060000 week-days=(fr)}', ['01-04T22:00:00', '01-05T05:59:59'], outside);
});

test('times follow daylight saving', async (context) => {
  const { check } = await startCalendar(context);
  const morning = '{start-time=080000 end-time=090000 time-zone=Europe/Oslo}';
  await check(morning, ['03-30T07:30:00', '03-31T06:30:00'], ['03-30T06:30:00', '03-31T07:30:00']);
  const repeated = '{start-time=020000 end-time=030000 time-zone=Europe/Oslo}';
  await check(repeated, ['10-27T00:30:00', '10-27T01:30:00'], ['10-27T02:00:00', '03-31T00:59:59', '03-31T01:00:00']);
});

test("the zone is the span's, else the view's, else the server's", async (context) => {
  const { rig, check } = await startCalendar(context);
  const noon = 'start-time=120000 end-time=121000';
  await rig.tell('server.update time-zone=Asia/Kathmandu');
  await check(`{${noon}}`, ['01-04T06:15:00'], ['01-04T12:00:00']);
  await rig.tell('view.update name=world time-zone=America/St_Johns');
  await check(`{${noon}}`, ['01-04T15:30:00'], ['01-04T06:15:00']);
  await check(`{${noon} time-zone=UTC}`, ['01-04T12:00:00'], ['01-04T15:30:00']);
});
