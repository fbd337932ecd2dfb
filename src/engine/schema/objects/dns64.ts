import { aclOf, addressOf, networkType } from '../dns-types.js';
import { field, required } from '../fields.js';
import { defineObject } from '../object.js';
import { type Decoded, refined } from '../type.js';
import { nameField } from './common.js';

const PREFIX_LENGTHS = [32, 40, 48, 56, 64, 96];
/** Bits 64 to 71 are always zero, and the IPv4 address is written around them (RFC 6052, section 2.2). */
const RESERVED_OCTET = 8;

const prefix = refined(networkType(6), ({ address, prefixLength }, report) => {
  if (!PREFIX_LENGTHS.includes(prefixLength)) report(`the length must be one of ${PREFIX_LENGTHS.join(', ')}`);
  else if (address[RESERVED_OCTET] !== 0) report('bits 64 to 71 must be zero');
});

export const dns64Object = defineObject({
  name: 'dns64',
  help: 'How the dns64 and dns64-reverse actions map IPv4 addresses into IPv6 (RFC 6147).',
  key: ['name'],
  fields: {
    name: nameField('mapping'),
    prefix: required(prefix, 'The IPv6 prefix, of length 32, 40, 48, 56, 64 or 96.', { example: '64:ff9b::/96' }),
    suffix: field(addressOf(6), 'The bits after the IPv4 address; zeros when unset.'),
    mapped: field(aclOf(4), 'The IPv4 addresses that are mapped; all of them when unset.'),
    exclude: field(aclOf(6), 'AAAA records to treat as absent.', { example: '(::ffff:0:0/96)' }),
  },
  rule({ prefix: { prefixLength }, suffix }, report) {
    const usedOctets = prefixLength / 8 + 4 + (prefixLength <= 64 ? 1 : 0);
    if (suffix?.subarray(0, usedOctets).some((octet) => octet !== 0)) {
      report(`overlaps the prefix or the IPv4 address: its first ${8 * usedOctets} bits must be zero`, ['suffix']);
    }
  },
});

export type Dns64Config = Decoded<typeof dns64Object>;
