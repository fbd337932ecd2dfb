import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { freePort } from './daemon.js';

/** Debian's nats-server with JetStream, on loopback. */
export class NatsServer {
  /** `settings` is more configuration text. */
  static async start(folder, name, settings = '') {
    const server = Object.assign(new NatsServer(), {
      name,
      port: await freePort(),
      file: join(folder, `${name}.conf`),
    });
    const store = JSON.stringify(join(folder, name));
    const text = `server_name: ${name}\nlisten: "${server.address}"\njetstream { store_dir: ${store} }\n${settings}\n`;
    writeFileSync(server.file, text);
    return server.start();
  }

  static async startCluster(folder, size) {
    const ports = [];
    while (ports.length < size) ports.push(await freePort());
    const routes = ports.map((port) => `"nats://127.0.0.1:${port}"`).join(', ');
    const cluster = (port) => `cluster { name: test, listen: "127.0.0.1:${port}", routes: [${routes}] }`;
    return Promise.all(ports.map((port, index) => NatsServer.start(folder, `n${index}`, cluster(port))));
  }

  get address() {
    return `127.0.0.1:${this.port}`;
  }

  async start() {
    this.process = spawn('nats-server', ['-c', this.file], { stdio: ['ignore', 'ignore', 'pipe'] });
    this.ended = once(this.process, 'close');
    let log = '';
    await new Promise((resolve, reject) => {
      this.process.stderr.on('data', (text) => {
        log += text;
        if (log.includes('Server is ready')) resolve();
      });
      this.ended.then(() => reject(new Error(`nats-server ended:\n${log}`)), reject);
    });
    return this;
  }

  async kill() {
    this.process.kill('SIGKILL');
    await this.ended;
  }
}
