import type { DaemonContext, Service } from '../../daemon/service.js';
import { DNSTAP_LENGTH_SIZE } from '../../engine/monitor/dnstap-writer.js';
import { Ring } from '../../engine/monitor/ring.js';
import { serverObject } from '../../engine/schema/objects/server.js';
import { type ConfigUpdate, changesTo } from '../../engine/store/update.js';
import { dnstapDropped, dnstapSent } from './feature.js';
import type { DnstapOutput } from './output.js';

const DRAIN_MILLISECONDS = 20;
const RUN_BYTES = 256 * 1024;

/** A record of a ring becomes a data frame once its length is written in the way of Frame Streams. */
function framesOf(records: Uint8Array): Buffer {
  const frames = Buffer.from(records);
  for (let at = 0; at < frames.length; ) {
    const length = frames.readUInt32LE(at);
    frames.writeUInt32BE(length - DNSTAP_LENGTH_SIZE, at);
    at += length;
  }
  return frames;
}

/** Sends what the query threads have written to wherever the server's `dnstap` says. */
export default class Dnstap implements Service {
  private rings?: readonly Ring[];
  private output?: DnstapOutput;
  private timer?: NodeJS.Timeout;
  private settings?: string;

  constructor(private readonly context: DaemonContext) {}

  start(): void {
    this.rings = this.context.rings.dnstap.map((memory) => new Ring(memory));
  }

  async apply(update: ConfigUpdate): Promise<void> {
    const [server] = changesTo(update, serverObject);
    if (server === undefined || JSON.stringify(server.fields?.dnstap) === this.settings) return;
    this.settings = JSON.stringify(server.fields?.dnstap);
    await this.close();
    const config = serverObject.decode(server.fields ?? {}).dnstap;
    if (config === undefined) return;
    const { table } = this.context;
    const { DnstapOutput } = await import('./output.js');
    const output = new DnstapOutput(config, {
      count: (isSent, messages) => table.count(isSent ? dnstapSent : dnstapDropped, messages),
      setErrors: (messages) => this.context.setErrors('dnstap', serverObject.name, '', messages),
    });
    this.output = output;
    this.timer = setInterval(() => {
      if (output.isOpening) return;
      this.drainTo(output);
      output.rotateIfFull();
    }, DRAIN_MILLISECONDS);
  }

  async close(): Promise<void> {
    const { output } = this;
    clearInterval(this.timer);
    this.output = undefined;
    await output?.close(() => this.drainTo(output));
  }

  private drainTo(output: DnstapOutput): void {
    for (const ring of this.rings ?? []) {
      ring.drain(RUN_BYTES, (records, count) => output.write(framesOf(records), count));
      this.context.table.count(dnstapDropped, ring.takeDropped());
    }
  }
}
