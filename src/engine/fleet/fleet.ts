import { isDeepStrictEqual } from 'node:util';
import type { Table } from '../base/value.js';
import { pickFields } from '../config/kinds.js';
import { isFollowing, SOURCE_FIELDS } from '../config/layers.js';
import type { ControlTable } from '../control/table.js';
import { type LayerConfig, layerObject } from '../schema/objects/layer.js';
import { openChannelSource } from './channel-source.js';
import { Follower } from './follower.js';
import type { LayerSource } from './source.js';

async function openSource({ name, channel, server, stream }: LayerConfig, onChange: () => void): Promise<LayerSource> {
  if (stream !== undefined) return (await import('./stream-source.js')).openStreamSource(stream, name, onChange);
  if (server === undefined) return openChannelSource(String(channel), name, onChange);
  const { host, port, secret } = server;
  const literal = {
    name: `${host}#${port}`,
    address: host,
    port,
    secret: secret === '' || secret === '*' ? undefined : secret,
    encryptOnly: false,
  };
  return openChannelSource(literal, name, onChange);
}

/** Runs a follower for each layer that has a source, as layers come, change and go. */
export class Fleet {
  private readonly running = new Map<string, { readonly settings: Table; readonly follower: Follower }>();
  private readonly stopListening: () => void;

  constructor(
    private readonly table: ControlTable,
    private readonly setErrors: (layer: string, messages: readonly string[]) => void,
  ) {
    table.provideFields('layer', (name): Table => {
      const follower = this.running.get(name)?.follower;
      return follower === undefined ? {} : { provisioning: follower.describe() };
    });
    this.stopListening = table.onEvent((event) => {
      if (event.type === 'layer.changed') this.reconcile();
    });
    this.reconcile();
  }

  close(): void {
    this.stopListening();
    for (const name of this.running.keys()) this.stop(name);
  }

  private reconcile(): void {
    const layers = [...this.table.configuration.activeOfType('layer')].filter(({ fields }) => isFollowing(fields));
    const wanted = new Map(layers.map(({ key, fields }) => [key, fields]));
    for (const [name, { settings }] of this.running) {
      if (!isDeepStrictEqual(settings, pickFields(wanted.get(name) ?? {}, SOURCE_FIELDS))) this.stop(name);
    }
    for (const [name, fields] of wanted) if (!this.running.has(name)) this.start(name, fields);
  }

  private start(layer: string, fields: Table): void {
    const { configuration, host, resumers } = this.table;
    const open = (onChange: () => void): Promise<LayerSource> => openSource(layerObject.decode(fields), onChange);
    const showFault = (message?: string): void => this.setErrors(layer, message === undefined ? [] : [message]);
    const follower = new Follower({ layer, configuration, host, open, showFault });
    this.running.set(layer, { settings: pickFields(fields, SOURCE_FIELDS), follower });
    resumers.set(layer, () => follower.resume());
  }

  private stop(layer: string): void {
    this.running.get(layer)?.follower.stop();
    this.running.delete(layer);
    this.table.resumers.delete(layer);
  }
}
