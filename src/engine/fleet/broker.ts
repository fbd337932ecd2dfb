import {
  JetStreamApiCodes,
  JetStreamApiError,
  type JetStreamClient,
  type JetStreamManager,
  jetstream,
  jetstreamManager,
  type StoredMsg,
} from '@nats-io/jetstream';
import { credsAuthenticator, type NatsConnection, type NodeConnectionOptions } from '@nats-io/transport-node';
import { messageOf, Refusal } from '../base/errors.js';
import { stringToOctets } from '../base/octets.js';
import { readSmallFileSync } from '../base/system/small-file.js';
import type { LayerConfig } from '../schema/objects/layer.js';
import { readSecret } from '../text/secret-file.js';
import { excerpt } from '../text/suggest.js';
import { connectToNats } from './transport.js';

export type StreamSettings = NonNullable<LayerConfig['stream']>;

const REQUEST_TIMEOUT_MS = 5000;
const PING_INTERVAL_MS = 10_000;
const STREAM_NAME = /^[A-Za-z0-9_-]{1,200}$/;

/** Any text as one token of a subject, where dots, spaces, `*` and `>` would be syntax. */
export function subjectToken(text: string): string {
  const escaped = (byte: string): string => `%${byte.charCodeAt(0).toString(16).padStart(2, '0')}`;
  return stringToOctets(text)
    .toString('latin1')
    .replace(/[^A-Za-z0-9_-]/g, escaped);
}

function connectionOptions(settings: StreamSettings): NodeConnectionOptions {
  const { 'ca-file': caFile, 'certificate-file': certFile, 'key-file': keyFile } = settings;
  const credentials = settings['credentials-file'];
  const read = (path: string | undefined): string | undefined => path && readSmallFileSync(path).toString();
  const demandsTls = settings.tls || caFile || certFile || settings.servers.some((url) => url.startsWith('tls://'));
  return {
    name: 'cacheserve',
    servers: [...settings.servers],
    // Callers start afresh, with their own back-off, and so never resume half a transfer.
    reconnect: false,
    timeout: REQUEST_TIMEOUT_MS,
    pingInterval: PING_INTERVAL_MS,
    user: settings.user,
    pass: readSecret(settings.password, settings['password-file']),
    token: readSecret(settings.token, settings['token-file']),
    ...(credentials && { authenticator: credsAuthenticator(readSmallFileSync(credentials)) }),
    ...(demandsTls && { tls: { ca: read(caFile), cert: read(certFile), key: read(keyFile) } }),
  };
}

export function isMissingStream(error: unknown): boolean {
  return error instanceof JetStreamApiError && error.code === JetStreamApiCodes.StreamNotFound;
}

/** A connection to NATS, and the names that a fleet uses there. */
export class NatsBroker {
  readonly client: JetStreamClient;
  /** Followers write only here, so their credentials need no right to change the feed. */
  readonly statusStream: string;

  private constructor(
    readonly connection: NatsConnection,
    readonly manager: JetStreamManager,
    readonly stream: string,
  ) {
    this.client = jetstream(connection, { timeout: REQUEST_TIMEOUT_MS });
    this.statusStream = `${stream}_STATUS`;
  }

  static async connect(settings: StreamSettings): Promise<NatsBroker> {
    if (!STREAM_NAME.test(settings.name)) {
      throw new Refusal('invalid stream name', `${excerpt(settings.name)} may hold only letters, digits, - and _`);
    }
    try {
      const connection = await connectToNats(connectionOptions(settings));
      const manager = await jetstreamManager(connection, { timeout: REQUEST_TIMEOUT_MS, checkAPI: false });
      return new NatsBroker(connection, manager, settings.name);
    } catch (error) {
      throw new Refusal(`cannot connect to NATS at ${settings.servers.join(', ')}`, messageOf(error));
    }
  }

  /** `log` and `part` are kept in the stream, and `status` in the status stream; `ready` is kept nowhere. */
  subject(kind: 'log' | 'part' | 'ready' | 'status', layer: string): string {
    return `${this.stream}.${kind}.${subjectToken(layer)}`;
  }

  async read(query: { seq: number } | { last_by_subj: string }, stream = this.stream): Promise<StoredMsg | undefined> {
    try {
      return (await this.manager.streams.getMessage(stream, query)) ?? undefined;
    } catch (error) {
      throw this.explain(error);
    }
  }

  explain(error: unknown): Refusal {
    if (error instanceof Refusal) return error;
    if (isMissingStream(error)) return new Refusal('no such stream', `${this.stream}; cacheserve publish creates it`);
    return new Refusal(`JetStream failed for stream ${this.stream}`, messageOf(error));
  }

  close(): Promise<void> {
    return this.connection.close();
  }
}
