import { tuple } from '../containers.js';
import { endpoint, network } from '../dns-types.js';
import { field, required } from '../fields.js';
import { defineObject } from '../object.js';
import { integer, reference, scalar, timeZone, uint16 } from '../scalars.js';
import { type Decoded, mapped, refined, type ValueType } from '../type.js';
import { nameField, vantioField } from './common.js';

export const viewObject = defineObject({
  name: 'view',
  help: 'A group of clients that share a resolver and policies.',
  key: ['name'],
  fields: {
    name: nameField('view'),
    resolver: required(reference('resolver'), 'The resolver that answers its queries.', { example: 'world' }),
    'time-zone': field(timeZone, "The zone for calendar selectors; the server's when unset.", {
      example: 'Europe/Oslo',
    }),
  },
  retired: {
    clients: vantioField("use view-selectors, or a policy with the 'refuse' action"),
    'filter-aaaa-on-v4': vantioField("use a policy with the 'type-exists-at-qname' selector"),
    forward: 'it belongs to a resolver',
    stub: 'it belongs to a resolver',
    preload: 'it belongs to a resolver',
  },
});

const portMask = scalar({
  expected: 'port-mask',
  explained: 'a 16-bit mask in decimal, 0x hexadecimal or 0 octal',
  canonical(text) {
    if (!/^(?:0x[0-9a-f]+|0[0-7]*|[1-9]\d*)$/i.test(text)) return undefined;
    const mask = Number(text.replace(/^0(?=\d)/, '0o'));
    return mask <= 0xffff ? String(mask) : undefined;
  },
  decode: Number,
});

const portRange: ValueType<{ start: number; length: number }> = {
  ...refined(
    mapped(tuple(uint16, integer(1, 0x10000)), ([start, length]) => ({ start, length })),
    ({ start, length }, report) => {
      if ((length & (length - 1)) !== 0) report(`the length ${length} is not a power of 2`, [1]);
      else if (start % length !== 0) report(`the start ${start} is not a multiple of the length ${length}`, [0]);
    },
  ),
  sortKey: (canonical) => (canonical as string[]).map((part) => part.padStart(5, '0')).join(''),
};

export const viewSelectorObject = defineObject({
  name: 'view-selector',
  help: 'Sends queries to a view by their addresses. The most specific one wins; with no match a query is refused.',
  key: ['source-address', 'destination-address', 'source-ports'],
  fields: {
    'source-address': field(network, "The clients' network; any client when unset.", { example: '192.0.2.0/24' }),
    'destination-address': field(endpoint(0), 'The local address, and perhaps port, that was asked.', {
      example: '198.51.100.53#53',
    }),
    'source-ports': field(portRange, "An aligned range of clients' ports, as start and length, for carrier NAT.", {
      example: '(2048 1024)',
    }),
    view: required(reference('view'), 'The view for these queries.', { example: 'world' }),
    'source-port-mask': field(
      portMask,
      'Turns on selection by port for this network, with these bits of the port cleared.',
    ),
    'source-ports-prefix': field(integer(1, 32), 'Turns on selection by port, with the address cut to this length.', {
      alias: 'source-port-prefix',
    }),
  },
});

export type ViewSelectorConfig = Decoded<typeof viewSelectorObject>;
