import { RecordType } from './constants.js';

/** A count of plain octets, a domain name, a length-prefixed string, or everything that is left. */
export type RdataPart = number | 'name' | 'string' | 'rest';

const ONE_NAME: readonly RdataPart[] = ['name'];
const TWO_NAMES: readonly RdataPart[] = ['name', 'name'];
const NUMBER_AND_NAME: readonly RdataPart[] = [2, 'name'];
/** Where the signer's name starts in the data of an RRSIG record. */
export const SIGNER_OFFSET = 18;
const SIGNATURE: readonly RdataPart[] = [SIGNER_OFFSET, 'name', 'rest'];

/** The types whose data holds names that a sender may have compressed (RFC 3597, section 4). */
export const RDATA_LAYOUTS: ReadonlyMap<number, readonly RdataPart[]> = new Map<number, readonly RdataPart[]>([
  [RecordType.NS, ONE_NAME],
  [RecordType.MD, ONE_NAME],
  [RecordType.MF, ONE_NAME],
  [RecordType.CNAME, ONE_NAME],
  [RecordType.SOA, ['name', 'name', 20]],
  [RecordType.MB, ONE_NAME],
  [RecordType.MG, ONE_NAME],
  [RecordType.MR, ONE_NAME],
  [RecordType.PTR, ONE_NAME],
  [RecordType.MINFO, TWO_NAMES],
  [RecordType.MX, NUMBER_AND_NAME],
  [RecordType.RP, TWO_NAMES],
  [RecordType.AFSDB, NUMBER_AND_NAME],
  [RecordType.RT, NUMBER_AND_NAME],
  [RecordType.SIG, SIGNATURE],
  [RecordType.PX, [2, 'name', 'name']],
  [RecordType.NXT, ['name', 'rest']],
  [RecordType.SRV, [6, 'name']],
  [RecordType.NAPTR, [4, 'string', 'string', 'string', 'name']],
  [RecordType.KX, NUMBER_AND_NAME],
  [RecordType.DNAME, ONE_NAME],
  [RecordType.RRSIG, SIGNATURE],
  [RecordType.NSEC, ['name', 'rest']],
]);

export function lowerOctet(octet: number): number {
  return octet >= 0x41 && octet <= 0x5a ? octet | 0x20 : octet;
}

export function readUint16(bytes: Uint8Array, at: number): number {
  return (bytes[at] << 8) | bytes[at + 1];
}

export function readUint32(bytes: Uint8Array, at: number): number {
  return readUint16(bytes, at) * 0x10000 + readUint16(bytes, at + 2);
}

/** Well-formed data with its names in lower case, but for the next name of an NSEC (RFC 6840, section 5.1). */
export function canonicalRdata(type: number, data: Uint8Array): Uint8Array {
  const layout = RDATA_LAYOUTS.get(type);
  if (layout === undefined || type === RecordType.NSEC) return data;
  const lowered = Buffer.from(data);
  let at = 0;
  for (const part of layout) {
    if (typeof part === 'number') at += part;
    else if (part === 'string') at += 1 + data[at];
    else if (part === 'name') {
      const start = at;
      while (data[at] > 0) at += 1 + data[at];
      for (let index = start; index < at; index++) lowered[index] = lowerOctet(data[index]);
      at++;
    }
  }
  return lowered;
}
