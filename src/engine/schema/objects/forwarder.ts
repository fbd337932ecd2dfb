import { isTable, type Value } from '../../base/value.js';
import { type Endpoint, formatAddress, tryParseAddress } from '../../dns/address.js';
import { DNS_PORT, ENCRYPTED_PORTS } from '../../dns/constants.js';
import type { Encryption } from '../../net/streams/connection.js';
import { endpoint } from '../dns-types.js';
import { field, required, tableOf } from '../fields.js';
import { filePath, oneOf, scalar } from '../scalars.js';
import { mapped, refined, type ValueType } from '../type.js';

export interface Forwarder extends Endpoint {
  /** Absent for plain DNS. */
  readonly encryption?: Encryption;
}

const certificateName = scalar({
  expected: 'host name or address',
  canonical(text) {
    const address = tryParseAddress(text);
    if (address !== undefined) return formatAddress(address);
    const name = text.toLowerCase().replace(/\.$/, '');
    const isHostName = name.length <= 253 && /^([\w-]{1,63}\.)*[a-z][a-z0-9-]{0,62}$/.test(name);
    return isHostName ? name : undefined;
  },
  decode: (text) => text,
});

const urlPath = scalar({
  expected: 'path',
  explained: 'the path of a URL, such as /dns-query',
  canonical(text) {
    // Providers publish a URI template, whose variable is only for GET.
    const path = text.replace(/\{\?dns\}$/, '');
    return /^\/[!-z~]*$/.test(path) ? path : undefined;
  },
  decode: (text) => text,
});

const encryptedFields = refined(
  tableOf({
    address: required(endpoint(0), 'Where it is; the port is 853 for dot and 443 for doh unless given.'),
    protocol: required(oneOf('dot', 'doh'), 'DNS over TLS, or over HTTPS.'),
    name: required(certificateName, 'What its certificate must be valid for.'),
    'ca-file': field(filePath, 'A PEM file of the authorities to trust; the public ones when unset.'),
    path: field(urlPath, 'For doh; /dns-query when unset.'),
  }),
  ({ protocol, path }, report) => {
    if (protocol === 'dot' && path !== undefined) report('needs protocol doh', ['path']);
  },
);

const encrypted = mapped(encryptedFields, ({ address, protocol, name, 'ca-file': caFile, path = '/dns-query' }) => ({
  ...address,
  port: address.port || ENCRYPTED_PORTS[protocol],
  encryption: { protocol, name, caFile, path },
}));

const plain = endpoint(DNS_PORT);
const typeOf = (value: Value): ValueType<Forwarder> => (isTable(value) ? encrypted : plain);

/** An address for plain DNS, or a table for DNS over TLS or HTTPS. */
export const forwarder: ValueType<Forwarder> = {
  ...plain,
  tableForm: encrypted,
  expected: `${plain.expected} | ${encrypted.expected}`,
  check: (value, context) => typeOf(value).check(value, context),
  decode: (canonical) => typeOf(canonical).decode(canonical),
  sortKey: (canonical) => typeOf(canonical).sortKey?.(canonical) ?? JSON.stringify(canonical),
};
