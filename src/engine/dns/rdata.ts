import { Refusal } from '../base/errors.js';
import { asBuffer } from '../base/octets.js';
import { excerpt } from '../text/suggest.js';
import { RecordType, typeNames } from './constants.js';
import { BadRdata, ByteReader, type Part, parseHex, parseInteger, TokenReader } from './rdata-io.js';
import * as part from './rdata-parts.js';
import { serviceParameters } from './rdata-svcb.js';
import type { WireName } from './record.js';

const MAX_RDATA_SIZE = 0xffff;
/** The longest data with every octet written as `\DDD`, and room for its quotes and spaces. */
const MAX_TEXT_LENGTH = 5 * MAX_RDATA_SIZE;
const GENERIC = '\\#';

const { uint8, uint16, uint32, name, period, timestamp, characterString, hex, base64, typeBitmap } = part;

const LAYOUTS: readonly (readonly [readonly (keyof typeof RecordType)[], readonly Part[]])[] = [
  [['A'], [part.ipv4]],
  [['AAAA'], [part.ipv6]],
  [['NS', 'MD', 'MF', 'CNAME', 'MB', 'MG', 'MR', 'PTR', 'DNAME', 'NSAP-PTR'], [name]],
  [['SOA'], [name, name, uint32, period, period, period, period]],
  [['HINFO'], [characterString, characterString]],
  [
    ['MINFO', 'RP'],
    [name, name],
  ],
  [
    ['MX', 'AFSDB', 'RT', 'KX'],
    [uint16, name],
  ],
  [['TXT', 'SPF', 'RESINFO'], [part.characterStrings]],
  [['X25'], [characterString]],
  [['PX'], [uint16, name, name]],
  [['SRV'], [uint16, uint16, uint16, name]],
  [['NAPTR'], [uint16, uint16, characterString, characterString, characterString, name]],
  [['CERT'], [uint16, uint16, part.algorithm, base64]],
  [
    ['DS', 'CDS', 'DLV'],
    [uint16, part.algorithm, uint8, hex],
  ],
  [['SSHFP'], [uint8, uint8, hex]],
  [
    ['RRSIG', 'SIG'],
    [part.recordType, part.algorithm, uint8, uint32, timestamp, timestamp, uint16, name, base64],
  ],
  [['NSEC'], [name, typeBitmap]],
  [
    ['DNSKEY', 'CDNSKEY', 'KEY'],
    [uint16, uint8, part.algorithm, base64],
  ],
  [['DHCID', 'OPENPGPKEY'], [base64]],
  [['NSEC3'], [uint8, uint8, uint16, part.salt, part.hashedName, typeBitmap]],
  [['NSEC3PARAM'], [uint8, uint8, uint16, part.salt]],
  [
    ['TLSA', 'SMIMEA'],
    [uint8, uint8, uint8, hex],
  ],
  [['CSYNC'], [uint32, uint16, typeBitmap]],
  [['ZONEMD'], [uint32, uint8, uint8, hex]],
  [
    ['SVCB', 'HTTPS'],
    [uint16, name, serviceParameters],
  ],
  [['EUI48'], [part.hardwareAddress(6)]],
  [['EUI64'], [part.hardwareAddress(8)]],
  [['URI'], [uint16, uint16, part.finalString]],
  [['CAA'], [uint8, part.tag, part.finalString]],
];

const layouts = new Map<number, readonly Part[]>(
  LAYOUTS.flatMap(([types, parts]) => types.map((type) => [RecordType[type], parts] as const)),
);

/** By DS digest type. A digest that was cut short in pasting would fail every validation. */
const DIGEST_SIZES: Readonly<Record<number, number>> = { 1: 20, 2: 32, 4: 48 };

function formatParts(parts: readonly Part[], data: Uint8Array): string {
  const bytes = new ByteReader(data);
  const text = parts.map(({ format }) => format(bytes)).join(' ');
  if (bytes.remaining > 0) throw new BadRdata('the data is too long');
  return text.trimEnd();
}

function parseGeneric(tokens: TokenReader): Uint8Array {
  tokens.next(GENERIC);
  const length = parseInteger(tokens.next('the length'), 2).readUInt16BE();
  const data = parseHex(tokens.rest().join(''));
  if (data.length !== length) throw new BadRdata(`the length says ${length} octets, but ${data.length} follow`);
  return data;
}

function parseParts(parts: readonly Part[] | undefined, tokens: TokenReader): Uint8Array {
  const first = tokens.peek();
  if (first?.text === GENERIC && !first.quoted) return parseGeneric(tokens);
  if (parts === undefined) throw new BadRdata('this type is written as \\# LENGTH HEX (RFC 3597)');
  const data = Buffer.concat(parts.map(({ parse }) => parse(tokens)));
  const [extra] = tokens.rest();
  if (extra !== undefined) throw new BadRdata(`${excerpt(extra)} is one field too many`);
  return data;
}

/** Record data from zone file text, or from the generic form of RFC 3597. Names end up in lower case. Throws a `Refusal`. */
export function parseRdata(type: number, text: string, origin?: WireName): Uint8Array {
  const parts = layouts.get(type);
  try {
    const data = text.length > MAX_TEXT_LENGTH ? undefined : parseParts(parts, new TokenReader(text, origin));
    if (data === undefined || data.length > MAX_RDATA_SIZE)
      throw new BadRdata(`it is longer than ${MAX_RDATA_SIZE} octets`);
    // Formatting the data checks it, so data in the generic form must obey the rules of its type too.
    if (parts !== undefined) formatParts(parts, data);
    const digestSize = type === RecordType.DS ? DIGEST_SIZES[data[3]] : undefined;
    if (digestSize !== undefined && data.length !== 4 + digestSize) {
      throw new BadRdata(`a digest of type ${data[3]} has ${2 * digestSize} hexadecimal digits`);
    }
    return data;
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    throw new BadRdata(`bad ${typeNames.format(type)} data: ${error.detail}`);
  }
}

/** Zone file text, with no final dot on names. Unknown types and malformed data come out in the generic form. */
export function formatRdata(type: number, data: Uint8Array): string {
  const parts = layouts.get(type);
  try {
    if (parts !== undefined) return formatParts(parts, data);
  } catch (error) {
    if (!(error instanceof BadRdata)) throw error;
  }
  return `${GENERIC} ${data.length} ${asBuffer(data).toString('hex').toUpperCase()}`.trimEnd();
}
