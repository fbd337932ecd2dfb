import {
  BadRdata,
  ByteReader,
  integerBytes,
  type Part,
  parseBase64,
  parseInteger,
  quoteOctets,
  unescapeOctets,
  unexpected,
  withLength,
} from './rdata-io.js';
import * as parts from './rdata-parts.js';

/** The value of one service parameter (RFC 9460). `parse` gets its octets as Latin-1, with escapes resolved. */
interface Parameter {
  readonly name: string;
  parse(text: string): Uint8Array;
  format(bytes: ByteReader): string;
}

const MANDATORY = 0;

function eachItem(bytes: ByteReader, format: (bytes: ByteReader) => string): string {
  const items = [format(bytes)];
  while (bytes.remaining > 0) items.push(format(bytes));
  return items.join(',');
}

function addressHint(name: string, size: 4 | 16, part: Part): Parameter {
  return {
    name,
    parse: (text) => Buffer.concat(text.split(',').map((item) => parts.parseAddressBytes(item, size))),
    format: (bytes) => eachItem(bytes, part.format),
  };
}

function flag(name: string): Parameter {
  return {
    name,
    parse(text) {
      if (text !== '') throw new BadRdata(`${name} takes no value`);
      return new Uint8Array();
    },
    format: () => '',
  };
}

function opaque(name: string): Parameter {
  return {
    name,
    parse: (text) => Buffer.from(text, 'latin1'),
    format: (bytes) => (bytes.remaining === 0 ? '' : quoteOctets(bytes.rest())),
  };
}

const mandatory: Parameter = {
  name: 'mandatory',
  parse(text) {
    const keys = text.split(',').map(keyOf);
    return Buffer.concat(keys.sort((left, right) => left - right).map((key) => integerBytes(key, 2)));
  },
  format: (bytes) => eachItem(bytes, () => parameterOf(bytes.integer(2)).name),
};

/** Commas separate the protocols, so one inside a protocol is escaped a second time. */
const alpn: Parameter = {
  name: 'alpn',
  parse(text) {
    const items: string[] = text.match(/(?:\\.|[^,\\])+/gs) ?? [];
    if (items.length === 0 || items.join(',') !== text) throw unexpected('protocols with commas between them', text);
    return Buffer.concat(items.map((item) => withLength(Buffer.from(item.replace(/\\(.)/gs, '$1'), 'latin1'))));
  },
  format(bytes) {
    const text = eachItem(bytes, () => {
      const protocol = bytes.take(bytes.integer(1)).toString('latin1');
      if (protocol === '') throw new BadRdata('a protocol in alpn is empty');
      return protocol.replace(/[,\\]/g, '\\$&');
    });
    return quoteOctets(Buffer.from(text, 'latin1'));
  },
};

/** By key. */
const PARAMETERS: readonly Parameter[] = [
  mandatory,
  alpn,
  flag('no-default-alpn'),
  { name: 'port', parse: (text) => parseInteger(text, 2), format: parts.uint16.format },
  addressHint('ipv4hint', 4, parts.ipv4),
  { name: 'ech', parse: parseBase64, format: parts.base64.format },
  addressHint('ipv6hint', 16, parts.ipv6),
  opaque('dohpath'),
  flag('ohttp'),
];

function parameterOf(key: number): Parameter {
  return PARAMETERS[key] ?? opaque(`key${key}`);
}

function keyOf(text: string): number {
  const known = PARAMETERS.findIndex(({ name }) => name === text.toLowerCase());
  if (known >= 0) return known;
  if (!/^key\d+$/i.test(text)) throw unexpected('a service parameter such as alpn, port or key667', text);
  return parseInteger(text.slice(3), 2).readUInt16BE();
}

function checkMandatory(values: ReadonlyMap<number, Buffer>): void {
  const keys = new ByteReader(values.get(MANDATORY) ?? new Uint8Array());
  for (let previous = MANDATORY; keys.remaining > 0; ) {
    const key = keys.integer(2);
    if (key <= previous) throw new BadRdata('mandatory lists itself, or a key twice');
    if (!values.has(key)) throw new BadRdata(`mandatory lists ${parameterOf(key).name}, which is not there`);
    previous = key;
  }
}

export const serviceParameters: Part = {
  parse(tokens) {
    const values = new Map<number, Uint8Array>();
    for (const token of tokens.rest()) {
      const [, name, written = ''] = /^([^=]*)(?:=(.*))?$/s.exec(token) ?? [];
      const key = keyOf(name);
      if (values.has(key)) throw new BadRdata(`${parameterOf(key).name} is given more than once`);
      const octets = unescapeOctets(written.replace(/^["“](.*)["”]$/s, '$1'));
      values.set(key, /^key/i.test(name) ? octets : parameterOf(key).parse(octets.toString('latin1')));
    }
    const sorted = [...values].sort(([left], [right]) => left - right);
    return Buffer.concat(sorted.flatMap(([key, value]) => [integerBytes(key, 2), withLength(value, 2)]));
  },
  format(bytes) {
    const values = new Map<number, Buffer>();
    for (let previous = -1; bytes.remaining > 0; ) {
      const key = bytes.integer(2);
      if (key <= previous) throw new BadRdata('the service parameters are out of order');
      values.set(key, bytes.take(bytes.integer(2)));
      previous = key;
    }
    checkMandatory(values);
    const pairs = [...values].map(([key, value]) => {
      const { name, format } = parameterOf(key);
      const reader = new ByteReader(value);
      const text = format(reader);
      if (reader.remaining > 0) throw new BadRdata(`the value of ${name} is too long`);
      return text === '' ? name : `${name}=${text}`;
    });
    return pairs.join(' ');
  },
};
