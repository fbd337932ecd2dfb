import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { appendFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { connect } from '#dist/engine/channel/client.js';
import { Sandbox } from './cli.js';

/** Root hints for a resolver that must never reach a real server: nothing listens there. */
export const DEAD_HINTS = "hints => ('.' ((root.test (127.255.255.254))))";

/**
 * Test files run side by side, and a port is unbound until its server starts. An abstract socket with the port's name
 * keeps every other caller off it for as long as this process lives.
 */
function reservePort(port) {
  const claim = createServer().listen(`\0cacheserve-test-port-${port}`).unref();
  return once(claim, 'listening').then(
    () => true,
    (error) => (error.code === 'EADDRINUSE' ? false : Promise.reject(error)),
  );
}

/** A port that is free for UDP and TCP, from below the range that the system gives to outgoing sockets. */
export async function freePort() {
  for (;;) {
    const port = randomInt(10_000, 32_000);
    if (!(await reservePort(port))) continue;
    const [tcp, udp] = [createServer(), createSocket('udp4')];
    const bound = await Promise.allSettled([
      once(tcp.listen(port, '127.0.0.1'), 'listening'),
      once(udp.bind(port, '127.0.0.1'), 'listening'),
    ]);
    await Promise.all([tcp, udp].map((socket) => new Promise((closed) => socket.close(closed))));
    if (bound.every(({ status }) => status === 'fulfilled')) return port;
  }
}

/** Polls until `check` gives something truthy, and returns that. */
export async function eventually(check, seconds = 30) {
  for (const deadline = Date.now() + seconds * 1000; ; await sleep(50)) {
    const outcome = await Promise.resolve()
      .then(check)
      .catch((error) => error);
    if (outcome && !(outcome instanceof Error)) return outcome;
    if (Date.now() > deadline) throw outcome || new Error(`still false after ${seconds} s: ${check}`);
  }
}

/** A server on `port`, and a resolver, view and catch-all selector named `world`, with more fields if given. */
export function basicConfiguration(port, { server = '', resolver = '', hints = DEAD_HINTS } = {}) {
  return `
    { object => server listen-on-matching => ({ patterns => (127.0.0.1) port => ${port} instances => 1 }) ${server} }
    { object => resolver name => world ${hints} ${resolver} }
    { object => view name => world resolver => world }
    { object => view-selector view => world }
  `;
}

/** The real `cacheserve serve -f`, in a sandbox whose default channel leads to it. */
export class Daemon {
  static database = 'test.vdb2';

  /** A sandbox with a channel and a loaded database. `configure(port)` returns the text to load. */
  static async prepare(configure, { box = new Sandbox(), args = [], env = {} } = {}) {
    const [port, channelPort] = [await freePort(), await freePort()];
    appendFileSync(box.channelConf, `cacheserve 127.0.0.1#${channelPort} test-secret\n`, { mode: 0o600 });
    await box.output(['loadconf', '--all', '-c', Daemon.database, '-'], { input: configure(port) });
    return Object.assign(new Daemon(), { box, port, channel: `127.0.0.1#${channelPort}#test-secret`, args, env });
  }

  static async start(configure, options) {
    return (await Daemon.prepare(configure, options)).start();
  }

  /** Resolves when it serves. It may be called again after `stop`. */
  async start() {
    this.log = '';
    this.process = this.box.spawn(['serve', '-f', '-c', Daemon.database, ...this.args], {
      env: this.env,
      wrapper: this.wrapper,
    });
    await new Promise((resolve, reject) => {
      this.process.stderr.on('data', (text) => {
        this.log += text;
        if (/: ready\b/.test(this.log)) resolve();
      });
      this.process.finished.then(() => reject(new Error(`the daemon ended:\n${this.log}`)));
    });
    return this;
  }

  /** One command over a connection of its own. */
  async tell(type, fields = {}) {
    const client = await connect(this.channel);
    try {
      return await client.call({ type, ...fields });
    } finally {
      await client.close();
    }
  }

  async stop(signal = 'SIGTERM') {
    this.process.kill(signal);
    return this.process.finished;
  }
}
