import assert from 'node:assert/strict';
import { convertFile } from '#dist/engine/convert/convert.js';
import { Sandbox } from '#test/cli.js';
import { limit } from '#test/limits.js';
import { times } from '../support/serving.js';

function converter(context, from) {
  const box = new Sandbox();
  context.after(() => box.remove());
  return (text, other = '') => {
    box.write('other', other);
    return convertFile(box.write('main.conf', text), { from, sysroot: box.folder });
  };
}

limit('bind-nesting', async (context) => {
  const convert = converter(context, 'bind');
  const nested = (depth) => `options { allow-query ${'{'.repeat(depth)} any; ${'};'.repeat(depth)} };`;
  await convert(nested(31));
  await assert.rejects(convert(nested(100_000)), /nested more than 32 deep/);
  const chain = times(100, (n) => `acl a${n} { a${n + 1}; a${n + 1}; };`).join('\n');
  await assert.rejects(
    convert(`${chain} acl a100 { any; }; options { allow-query { a0; }; };`),
    /nested more than 64 deep/,
  );
});

limit('bind-acl-networks', async (context) => {
  const networks = times(200_001, (n) => `10.${n >> 16}.${(n >> 8) & 255}.${n & 255};`).join('\n');
  await assert.rejects(
    converter(context, 'bind')(`options { allow-query { ${networks} }; };`),
    /more than 200000 networks/,
  );
});

limit('bind-counts', async (context) => {
  const convert = converter(context, 'bind');
  await assert.rejects(convert(times(257, (n) => `view v${n} { };`).join('\n')), /more than 256 views/);
  await assert.rejects(convert(`options { forwarders { ${'10.0.0.1;'.repeat(1001)} }; };`), /more than 1000 servers/);
});

limit('bind-open-zones', async (context) => {
  const zones = times(201, (n) => `zone z${n} { type primary; file "other"; };`).join('\n');
  const { rows, tables } = await converter(context, 'bind')(zones, 'www 60 A 192.0.2.1\n');
  assert.ok(rows.some(({ note }) => /could ask for 201 zones/.test(note)));
  assert.equal(tables.filter(({ object }) => object === 'view').length, 1);
});

limit('powerdns-files', async (context) => {
  const convert = converter(context, 'powerdns');
  await assert.rejects(convert(`incoming:\n${'# padding\n'.repeat(450_000)}`), /larger than 4 MiB/);
  await assert.rejects(convert(`incoming:\n  listen: ${'['.repeat(40)}${']'.repeat(40)}`), /nested more than 32 deep/);
  await assert.rejects(convert('lua-config-file=other', `addNTA${'('.repeat(100_000)}`), /nested more than 32 deep/);
  await assert.rejects(
    convert('lua-config-file=other', `t = 1\n${'t = {t, t}\n'.repeat(25)}addNTA(t)`),
    /more than 10000 values/,
  );
});
