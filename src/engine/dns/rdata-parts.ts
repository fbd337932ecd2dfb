import { addressFromBytes, formatAddress, formatIpv6, tryParseAddress } from './address.js';
import { typeNames } from './constants.js';
import { formatName, MAX_LABEL_LENGTH, MAX_NAME_LENGTH, nameToBytes, parseName, parseNameAt } from './name.js';
import {
  BadRdata,
  integerBytes,
  type Part,
  parseBase64,
  parseHex,
  parseInteger,
  quoteOctets,
  unescapeOctets,
  unexpected,
  withLength,
} from './rdata-io.js';

const BASE32 = '0123456789ABCDEFGHIJKLMNOPQRSTUV';
const TIME_UNITS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86400, w: 604800 };

function integer(size: number): Part {
  return {
    parse: (tokens) => parseInteger(tokens.next('a number'), size),
    format: (bytes) => String(bytes.integer(size)),
  };
}

export const uint8 = integer(1);
export const uint16 = integer(2);
export const uint32 = integer(4);

const ALGORITHMS: ReadonlyMap<string, number> = new Map([
  ['RSAMD5', 1],
  ['DH', 2],
  ['DSA', 3],
  ['RSASHA1', 5],
  ['DSA-NSEC3-SHA1', 6],
  ['RSASHA1-NSEC3-SHA1', 7],
  ['RSASHA256', 8],
  ['RSASHA512', 10],
  ['ECC-GOST', 12],
  ['ECDSAP256SHA256', 13],
  ['ECDSAP384SHA384', 14],
  ['ED25519', 15],
  ['ED448', 16],
  ['INDIRECT', 252],
  ['PRIVATEDNS', 253],
  ['PRIVATEOID', 254],
]);

/** A DNSSEC algorithm, which may be written by name (RFC 4034, section 2.2). */
export const algorithm: Part = {
  ...uint8,
  parse(tokens) {
    const text = tokens.next('a number');
    return parseInteger(String(ALGORITHMS.get(text.toUpperCase()) ?? text), 1);
  },
};

/** Seconds, which may be written with units. */
export const period: Part = {
  ...uint32,
  parse(tokens) {
    const text = tokens.next('a time').toLowerCase();
    if (!/^(?:\d+[smhdw])+$/.test(text)) return parseInteger(text, 4);
    const parts = [...text.matchAll(/(\d+)(\D)/g)];
    return parseInteger(String(parts.reduce((sum, [, count, unit]) => sum + Number(count) * TIME_UNITS[unit], 0)), 4);
  },
};

export const timestamp: Part = {
  parse(tokens) {
    const text = tokens.next('a time');
    if (text.length !== 14) return parseInteger(text, 4);
    const time = Date.parse(text.replace(/^(\d{4})(..)(..)(..)(..)(..)$/, '$1-$2-$3T$4:$5:$6Z'));
    if (!(time >= 0)) throw unexpected('a time as yyyymmddhhmmss', text);
    return integerBytes((time / 1000) % 2 ** 32, 4);
  },
  format: (bytes) => new Date(bytes.integer(4) * 1000).toISOString().replace(/\D/g, '').slice(0, 14),
};

export function parseAddressBytes(text: string, size: 4 | 16): Uint8Array {
  const address = text.includes(':') === (size === 16) ? tryParseAddress(text) : undefined;
  if (address === undefined) throw unexpected(`an IPv${size === 4 ? 4 : 6} address`, text);
  return address.subarray(16 - size);
}

export const ipv4: Part = {
  parse: (tokens) => parseAddressBytes(tokens.next('the address'), 4),
  format: (bytes) => formatAddress(addressFromBytes(bytes.take(4))),
};

export const ipv6: Part = {
  parse: (tokens) => parseAddressBytes(tokens.next('the address'), 16),
  format: (bytes) => formatIpv6(bytes.take(16)),
};

export const name: Part = {
  parse(tokens) {
    const text = tokens.next('a name');
    return nameToBytes(tokens.origin === undefined ? parseName(text) : parseNameAt(text, tokens.origin));
  },
  format(bytes) {
    let wire = '';
    for (let length = -1; length !== 0; ) {
      length = bytes.integer(1);
      if (length > MAX_LABEL_LENGTH) throw new BadRdata('a name is compressed or has too long a label');
      wire += String.fromCharCode(length) + bytes.take(length).toString('latin1');
    }
    if (wire.length > MAX_NAME_LENGTH) throw new BadRdata('a name is too long');
    return formatName(wire);
  },
};

export const characterString: Part = {
  parse: (tokens) => withLength(unescapeOctets(tokens.next('a string'))),
  format: (bytes) => quoteOctets(bytes.take(bytes.integer(1))),
};

/** One or more strings. A long one, such as a DKIM key, is cut into as many as it takes. */
export const characterStrings: Part = {
  parse(tokens) {
    const pieces: Buffer[] = [];
    for (const octets of [tokens.next('the text'), ...tokens.rest()].map(unescapeOctets)) {
      for (let at = 0; at === 0 || at < octets.length; at += 255)
        pieces.push(withLength(octets.subarray(at, at + 255)));
    }
    return Buffer.concat(pieces);
  },
  format(bytes) {
    const strings = [characterString.format(bytes)];
    while (bytes.remaining > 0) strings.push(characterString.format(bytes));
    return strings.join(' ');
  },
};

/** A string that runs to the end of the data, with no length before it. */
export const finalString: Part = {
  parse: (tokens) => unescapeOctets(tokens.next('a string')),
  format: (bytes) => quoteOctets(bytes.rest()),
};

function checkedTag(text: string): string {
  if (!/^[a-z0-9]+$/i.test(text)) throw unexpected('a tag of letters and digits', text);
  return text;
}

export const tag: Part = {
  parse: (tokens) => withLength(Buffer.from(checkedTag(tokens.next('the tag')))),
  format: (bytes) => checkedTag(bytes.take(bytes.integer(1)).toString('latin1')),
};

export const hex: Part = {
  parse: (tokens) => parseHex(tokens.next('the hexadecimal data') + tokens.rest().join('')),
  format: (bytes) => bytes.take(Math.max(1, bytes.remaining)).toString('hex').toUpperCase(),
};

export const base64: Part = {
  parse: (tokens) => parseBase64(tokens.next('the base64 data') + tokens.rest().join('')),
  format: (bytes) => bytes.take(Math.max(1, bytes.remaining)).toString('base64'),
};

export const salt: Part = {
  parse: (tokens) => withLength(parseHex(tokens.next('the salt').replace(/^-$/, ''))),
  format: (bytes) => bytes.take(bytes.integer(1)).toString('hex').toUpperCase() || '-',
};

export const hashedName: Part = {
  parse(tokens) {
    const text = tokens.next('the next hashed name').toUpperCase();
    if (!/^[0-9A-V]{2,}$/.test(text)) throw unexpected('base32', text);
    const bits = [...text].map((digit) => BASE32.indexOf(digit).toString(2).padStart(5, '0')).join('');
    return withLength(Uint8Array.from(bits.match(/.{8}/g) ?? [], (octet) => Number.parseInt(octet, 2)));
  },
  format(bytes) {
    const bits = [...bytes.take(bytes.integer(1))].map((octet) => octet.toString(2).padStart(8, '0')).join('');
    if (bits === '') throw new BadRdata('the next hashed name is empty');
    return bits.replace(/.{1,5}/g, (digit) => BASE32[Number.parseInt(digit.padEnd(5, '0'), 2)]);
  },
};

export function hardwareAddress(size: number): Part {
  return {
    parse(tokens) {
      const text = tokens.next('the address');
      const octets = text.split('-');
      if (octets.length !== size || octets.some(({ length }) => length !== 2)) {
        throw unexpected(`${size} octets with hyphens between them`, text);
      }
      return parseHex(octets.join(''));
    },
    format: (bytes) => bytes.take(size).toString('hex').replace(/..\B/g, '$&-'),
  };
}

function parseType(text: string): number {
  const type = typeNames.parse(text);
  if (type === undefined) throw unexpected('a record type', text);
  return type;
}

export const recordType: Part = {
  parse: (tokens) => integerBytes(parseType(tokens.next('a record type')), 2),
  format: (bytes) => typeNames.format(bytes.integer(2)),
};

/** RFC 4034, section 4.1.2. */
export const typeBitmap: Part = {
  parse(tokens) {
    const windows = new Map<number, number[]>();
    for (const type of tokens
      .rest()
      .map(parseType)
      .sort((left, right) => left - right)) {
      const octets = windows.get(type >> 8) ?? [];
      while (octets.length <= (type & 0xff) >> 3) octets.push(0);
      octets[(type & 0xff) >> 3] |= 0x80 >> (type & 7);
      windows.set(type >> 8, octets);
    }
    return Uint8Array.from([...windows].flatMap(([window, octets]) => [window, octets.length, ...octets]));
  },
  format(bytes) {
    const types: string[] = [];
    for (let previous = -1; bytes.remaining > 0; ) {
      const window = bytes.integer(1);
      const octets = bytes.take(bytes.integer(1));
      if (window <= previous || octets.length > 32 || !octets.at(-1))
        throw new BadRdata('the type bitmap is malformed');
      previous = window;
      for (let bit = 0; bit < 8 * octets.length; bit++) {
        if (octets[bit >> 3] & (0x80 >> (bit & 7))) types.push(typeNames.format((window << 8) | bit));
      }
    }
    return types.join(' ');
  },
};
