// Addresses and links that change under a running daemon, in a network namespace that leads nowhere.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { after, before, describe, test } from 'node:test';
import { basicConfiguration, Daemon, eventually } from '#test/daemon.js';
import { ask, askOverTcp, question } from '#test/dns.js';
import { insideNamespace } from '#test/namespace.js';

const ip = (line) => execFileSync('ip', line.split(' '));
const configure = (port) => basicConfiguration(port, { resolver: 'preload => ((a.test A 192.0.2.1))' });

if (insideNamespace(import.meta.url)) {
  for (const [path, env] of [
    ['batched UDP', {}],
    ['node:dgram', { CACHESERVE_NO_NATIVE: '1' }],
  ]) {
    describe(`over ${path}`, () => {
      let daemon;
      const listenOn = (element) =>
        daemon.tell('server.update', { 'listen-on-matching': [{ ...element, port: '53' }] });
      const answers = (server, options) => ask(53, 'a.test', 'A', { server, wait: 200, ...options });
      const statistic = async (name) =>
        Number((await daemon.tell('server.statistics', { all: 'true' })).statistics[name]);

      before(async () => {
        ip('link add near type veth peer name far');
        for (const link of ['near', 'far']) ip(`link set ${link} up`);
        daemon = await Daemon.start(configure, { env });
      });
      after(async () => {
        await daemon.stop();
        ip('link delete near');
      });

      test('each address that appears is answered without waiting for the next periodic scan', async (context) => {
        await listenOn({ patterns: ['198.51.100.0/24', '2001:db8::/64'], instances: '3' });
        const { udp } = (await daemon.tell('server.usage'))['thread-groups'];
        assert.equal(udp.threads, env.CACHESERVE_NO_NATIVE ? '1' : '3', 'the threads are ready before any address');
        const began = performance.now();
        // Periodic scans alone would need 10 s for each address after the first.
        for (const server of ['198.51.100.1', '198.51.100.2', '198.51.100.3', '2001:db8::1']) {
          ip(`address add ${server} dev near${server.includes(':') ? ' nodad' : ''}`);
          const added = performance.now();
          while (!(await answers(server, { wait: 10 }))) assert.ok(performance.now() - began < 25_000, server);
          context.diagnostic(`${server} answered after ${Math.round(performance.now() - added)} ms`);
          await eventually(() => askOverTcp(53, 'a.test', 'A', { server }));
        }
      });

      test('an IPv6 address is bound after its duplicate check, and a link without carrier keeps its sockets', async () => {
        await listenOn({ interface: 'near' });
        ip('address add 203.0.113.1/32 dev near');
        ip('address add 2001:db8:1::1/64 dev near');
        await eventually(() => answers('2001:db8:1::1'));
        if (!env.CACHESERVE_NO_NATIVE) assert.doesNotMatch(daemon.log, /cannot listen on 2001/);
        ip('link set far down');
        await eventually(() => /NO-CARRIER.*state (LOWERLAYER)?DOWN/.test(ip('link show near')));
        await listenOn({ interface: 'near', instances: '1' });
        assert.ok(await answers('203.0.113.1', { wait: 10_000 }));
        ip('link set far up');
      });

      test('an interface includes its labelled addresses, and a label names only its own', async () => {
        ip('address replace 192.0.2.53/32 dev lo label lo:dns');
        await listenOn({ interface: 'lo' });
        assert.ok(await answers('192.0.2.53', { wait: 10_000 }));
        await listenOn({ interface: 'lo:dns' });
        assert.ok(await answers('192.0.2.53', { wait: 10_000 }));
        assert.equal(await answers('127.0.0.1'), undefined);
      });

      test('a query from a global to a link-local address is answered from that address', async () => {
        ip('address add fe80::53/64 dev near nodad');
        ip('address add 2001:db8:2::1/64 dev near nodad');
        await listenOn({});
        const response = await eventually(() => answers('fe80::53%near', { source: '2001:db8:2::1' }));
        assert.equal(response.from, 'fe80::53%near');
      });

      test('a response that the kernel refuses is not counted as sent', async (context) => {
        await listenOn({ patterns: ['127.0.0.1'] });
        const nft = (input) => execFileSync('nft', ['-f', '-'], { input });
        nft('table ip t { chain out { type filter hook output priority 0; udp sport 53 drop; }; }');
        context.after(() => nft('delete table ip t'));
        const [sent, failed] = [await statistic('responses-sent'), await statistic('responses-not-sent')];
        assert.equal(await answers('127.0.0.1'), undefined);
        await eventually(async () => (await statistic('responses-not-sent')) === failed + 1);
        assert.equal(await statistic('responses-sent'), sent);
      });

      test('packets that overflow the receive buffer are counted', {
        skip: 'CACHESERVE_NO_NATIVE' in env,
      }, async () => {
        await listenOn({ patterns: ['127.0.0.1'] });
        const counted = async () => (await statistic('requests-received')) + (await statistic('udp-receive-drops'));
        const earlier = await counted();
        const socket = createSocket('udp4');
        await once(socket.bind(0, '127.0.0.1'), 'listening');
        const large = Buffer.concat([question('a.test')], 60_000);
        daemon.process.kill('SIGSTOP');
        for (let count = 0; count < 400; count++)
          await new Promise((sent) => socket.send(large, 53, '127.0.0.1', sent));
        daemon.process.kill('SIGCONT');
        socket.close();
        await eventually(async () => (await counted()) === earlier + 400);
        assert.ok((await statistic('udp-receive-drops')) > 0);
      });
    });
  }
}
