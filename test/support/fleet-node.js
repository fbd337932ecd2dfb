import { ChannelServer } from '#dist/engine/channel/server.js';
import { Fleet } from '#dist/engine/fleet/fleet.js';
import { Console } from '#test/control.js';
import { eventually } from '#test/daemon.js';

/** Polls until `check` no longer throws, and returns what it gives, truthy or not. */
export async function until(check) {
  const [outcome] = await eventually(async () => [await check()], 40);
  return outcome;
}

/** A control table that follows its provisioned layers and can serve a channel: a daemon without the DNS. */
export class FleetNode extends Console {
  events = [];
  errors = new Map();

  constructor(test, options) {
    super(Console.open(undefined, options).target);
    this.fleet = new Fleet(this.target.table, (layer, messages) => this.errors.set(layer, messages));
    this.target.table.onEvent(({ type }) => {
      if (type.startsWith('layer.provisioning-')) this.events.push(type.replace('layer.provisioning-', ''));
    });
    test?.after(() => this.close());
  }

  /** Returns the `server` field that follows this node. */
  async listen(port = this.port ?? 0) {
    const channel = { name: 'test', address: '127.0.0.1', port, secret: 'fleet-secret', encryptOnly: false };
    this.server = await ChannelServer.listen(channel, this.target.table, { log() {} });
    this.port = this.server.port;
    return `server=(127.0.0.1 ${this.port} fleet-secret)`;
  }

  async stopListening() {
    await this.server?.close();
    this.server = undefined;
  }

  async provisioning(layer = 'feed') {
    return (await this.tell(`layer.get name=${layer}`)).provisioning;
  }

  async close() {
    this.fleet.close();
    await this.stopListening();
    await this.target.close();
  }
}
