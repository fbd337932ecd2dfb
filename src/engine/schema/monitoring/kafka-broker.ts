import { formatAddress, formatEndpoint, tryParseEndpoint } from '../../dns/address.js';
import { scalar } from '../scalars.js';

const KAFKA_PORT = 9092;

export interface KafkaBroker {
  readonly host: string;
  readonly port: number;
}

/** Also takes `host:port`, the form that Kafka's own tools use. */
function canonicalBroker(text: string): string | undefined {
  const usual = text.replace(/^\[(.+)\]:(\d+)$/, '$1#$2').replace(/^([^:]+):(\d+)$/, '$1#$2');
  const endpoint = tryParseEndpoint(usual, KAFKA_PORT);
  if (endpoint !== undefined) {
    return endpoint.port > 0 && endpoint.scope === undefined ? formatEndpoint(endpoint, KAFKA_PORT) : undefined;
  }
  const [, host, port = KAFKA_PORT] =
    /^((?:[\w-]{1,63}\.){0,20}[a-z][\w-]{0,62})\.?(?:#(\d{1,5}))?$/i.exec(usual) ?? [];
  if (host === undefined || Number(port) < 1 || Number(port) > 0xffff) return undefined;
  return host.toLowerCase() + (Number(port) === KAFKA_PORT ? '' : `#${Number(port)}`);
}

export const broker = scalar<KafkaBroker>({
  expected: 'host[#port]',
  explained: 'an address or host name, with an optional #port',
  canonical: canonicalBroker,
  decode(text) {
    const endpoint = tryParseEndpoint(text, KAFKA_PORT);
    const [host, port = KAFKA_PORT] = text.split('#');
    return { host: endpoint ? formatAddress(endpoint.address) : host, port: Number(port) };
  },
});
