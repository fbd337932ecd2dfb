// biome-ignore format: a registry reads best packed
export const RecordType = {
  A: 1, NS: 2, MD: 3, MF: 4, CNAME: 5, SOA: 6, MB: 7, MG: 8, MR: 9, NULL: 10, WKS: 11, PTR: 12, HINFO: 13, MINFO: 14,
  MX: 15, TXT: 16, RP: 17, AFSDB: 18, X25: 19, ISDN: 20, RT: 21, NSAP: 22, 'NSAP-PTR': 23, SIG: 24, KEY: 25, PX: 26,
  GPOS: 27, AAAA: 28, LOC: 29, NXT: 30, SRV: 33, NAPTR: 35, KX: 36, CERT: 37, A6: 38, DNAME: 39, OPT: 41, APL: 42,
  DS: 43, SSHFP: 44, IPSECKEY: 45, RRSIG: 46, NSEC: 47, DNSKEY: 48, DHCID: 49, NSEC3: 50, NSEC3PARAM: 51, TLSA: 52,
  SMIMEA: 53, HIP: 55, CDS: 59, CDNSKEY: 60, OPENPGPKEY: 61, CSYNC: 62, ZONEMD: 63, SVCB: 64, HTTPS: 65, SPF: 99,
  EUI48: 108, EUI64: 109, TKEY: 249, TSIG: 250, IXFR: 251, AXFR: 252, MAILB: 253, MAILA: 254, ANY: 255, URI: 256,
  CAA: 257, RESINFO: 261, DLV: 32769,
} as const;

export const RecordClass = { IN: 1, CH: 3, HS: 4, NONE: 254, ANY: 255 } as const;

export const Opcode = { QUERY: 0, IQUERY: 1, STATUS: 2, NOTIFY: 4, UPDATE: 5 } as const;

// biome-ignore format: a registry reads best packed
export const Rcode = {
  NOERROR: 0, FORMERR: 1, SERVFAIL: 2, NXDOMAIN: 3, NOTIMP: 4, REFUSED: 5, YXDOMAIN: 6, YXRRSET: 7, NXRRSET: 8,
  NOTAUTH: 9, NOTZONE: 10, BADVERS: 16, BADCOOKIE: 23,
} as const;

/** Bits of the header's flags word. */
export const Flag = { QR: 0x8000, AA: 0x0400, TC: 0x0200, RD: 0x0100, RA: 0x0080, AD: 0x0020, CD: 0x0010 } as const;

/** Bits of the OPT record's flags word. */
export const EdnsFlag = { DO: 0x8000 } as const;

export const EdnsOption = {
  nsid: 3,
  clientSubnet: 8,
  cookie: 10,
  tcpKeepalive: 11,
  padding: 12,
  extendedError: 15,
  deviceId: 65073,
} as const;

/** RFC 8914 and its registry. */
export const ExtendedError = {
  other: 0,
  unsupportedDnskeyAlgorithm: 1,
  unsupportedDsDigestType: 2,
  staleAnswer: 3,
  forgedAnswer: 4,
  dnssecIndeterminate: 5,
  dnssecBogus: 6,
  signatureExpired: 7,
  signatureNotYetValid: 8,
  dnskeyMissing: 9,
  rrsigsMissing: 10,
  noZoneKeyBitSet: 11,
  nsecMissing: 12,
  cachedError: 13,
  notReady: 14,
  blocked: 15,
  censored: 16,
  filtered: 17,
  prohibited: 18,
  staleNxdomainAnswer: 19,
  notAuthoritative: 20,
  notSupported: 21,
  noReachableAuthority: 22,
  networkError: 23,
  invalidData: 24,
  unsupportedNsec3Iterations: 27,
} as const;

export const DNS_PORT = 53;
export const ENCRYPTED_PORTS = { dot: 853, doh: 443 } as const;
export const HEADER_SIZE = 12;

/** The text form of a 16-bit code. One without a name is written with a prefix, as in `TYPE731` (RFC 3597). */
export interface Mnemonics {
  readonly names: readonly string[];
  /** Takes a name in any case, the prefixed form, or a plain number. */
  parse(text: string): number | undefined;
  format(code: number): string;
}

function mnemonics(prefix: string, codes: Readonly<Record<string, number>>): Mnemonics {
  const byName = new Map(Object.entries(codes));
  const byCode = new Map([...byName].map(([name, code]) => [code, name]));
  return {
    names: [...byName.keys()],
    parse(text) {
      const upper = text.toUpperCase();
      const digits = upper.startsWith(prefix) ? upper.slice(prefix.length) : upper;
      return byName.get(upper) ?? (/^\d{1,5}$/.test(digits) && Number(digits) <= 0xffff ? Number(digits) : undefined);
    },
    format: (code) => byCode.get(code) ?? `${prefix}${code}`,
  };
}

export const typeNames = mnemonics('TYPE', RecordType);
export const classNames = mnemonics('CLASS', RecordClass);
export const rcodeNames = mnemonics('RCODE', Rcode);

/** Types that only questions and the transport use. No zone holds records of them (RFC 6895). */
export function isMetaType(type: number): boolean {
  return type === 0 || type === RecordType.OPT || (type >= 128 && type <= 255);
}
