import assert from 'node:assert/strict';
import { mkdirSync, writeFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { test } from 'node:test';
import fc from 'fast-check';
import { createActivityPage } from '#dist/daemon/listeners/streams/activity.js';
import { ClientPlace, ClientTable } from '#dist/daemon/listeners/streams/client-table.js';
import { shareDescriptors } from '#dist/daemon/process/descriptors.js';
import { readCgroupLimits } from '#dist/engine/base/system/cgroup.js';
import { parseAddress } from '#dist/engine/dns/address.js';
import { Sandbox } from '#test/cli.js';

function limitsOf(files) {
  const box = new Sandbox();
  for (const [name, text] of Object.entries(files)) {
    const path = box.path(name === 'self' ? 'proc/self/cgroup' : `sys/fs/cgroup/${name}`);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(path, `${text}\n`);
  }
  return readCgroupLimits(box.folder);
}

test('the lowest limit on the way up a cgroup tree counts, in both versions', () => {
  const second = {
    'a/b/cpu.max': 'max 100000',
    'a/cpu.max': '150000 100000',
    'a/b/memory.max': 500,
    'a/memory.max': 'max',
  };
  assert.deepEqual(limitsOf({ self: '0::/a/b', ...second }), { cores: 1.5, memoryBytes: 500 });
  const first = {
    'cpu/cpu.cfs_quota_us': 200000,
    'cpu/cpu.cfs_period_us': 100000,
    'memory/c/memory.limit_in_bytes': 900,
  };
  assert.deepEqual(limitsOf({ self: '4:memory:/c\n3:cpuset:/\n2:cpu,cpuacct:/c', ...first }), {
    cores: 2,
    memoryBytes: 900,
  });
  const none = { 'cpu/cpu.cfs_quota_us': -1, 'cpu/cpu.cfs_period_us': 100000 };
  assert.deepEqual(limitsOf({ self: '1:cpu:/', ...none }), { cores: Infinity, memoryBytes: Infinity });
});

test('clients and source ports never take the reserve, and the defaults fit in 1,024 files', () => {
  const demand = fc.record({
    limit: fc.integer({ min: 1024, max: 100_000 }),
    listening: fc.nat(200),
    tcpClients: fc.nat(200_000),
    pools: fc.array(fc.integer({ min: 1, max: 2048 }), { maxLength: 20 }),
  });
  const fits = (wanted) => {
    const { tcpClients, upstream } = shareDescriptors(wanted);
    const ports = wanted.pools.reduce((sum, size) => sum + Math.min(size, upstream.portsPerPool), 0);
    return wanted.listening + tcpClients + ports + upstream.connections + 192 <= wanted.limit;
  };
  fc.assert(fc.property(demand, fits), { seed: 1 });
  const shares = shareDescriptors({ limit: 1024, listening: 30, tcpClients: 100, pools: [256, 256] });
  assert.deepEqual([shares.tcpClients, shares.upstream.portsPerPool], [100, Infinity]);
});

const from = parseAddress;

function tableOf(...addresses) {
  const table = new ClientTable();
  const pages = [createActivityPage()];
  const clients = addresses.map((address, slot) => new ClientPlace(pages, slot, from(address), slot));
  for (const client of clients) table.add(client);
  return { table, clients };
}

test('a full table gives up the longest idle connection of the network that holds most', () => {
  const { table, clients } = tableOf('192.0.2.1', '2001:db8::1', '2001:db8::2', '2001:db8::3');
  assert.equal(table.chooseToEvict(from('2001:db8::4')), undefined);
  assert.equal(table.chooseToEvict(from('192.0.2.1')), clients[1]);
  clients[1].lastUsed = 10;
  clients[2].waiting = 1;
  assert.equal(table.chooseToEvict(from('192.0.2.9')), clients[3]);
  for (const client of clients.slice(1)) table.remove(client);
  assert.equal(table.chooseToEvict(from('192.0.2.9')), clients[0]);
});

test('busy connections are given up only by a network that holds more than its share', () => {
  const { table, clients } = tableOf('192.0.2.1', '192.0.2.1', '192.0.2.2');
  for (const client of clients) client.waiting = 1;
  assert.equal(table.chooseToEvict(from('192.0.2.2')), undefined);
  assert.equal(table.chooseToEvict(from('192.0.2.3')), clients[0]);
});
