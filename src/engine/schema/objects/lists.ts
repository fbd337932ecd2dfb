import { listOf } from '../containers.js';
import { addressOf, domainName, network, networkType } from '../dns-types.js';
import { type Field, field, required } from '../fields.js';
import { defineObject } from '../object.js';
import { boolean, integer, nonEmptyString, reference, string } from '../scalars.js';
import { listMatch } from '../selectors.js';
import { nameField, vantioField } from './common.js';

export const listFields = {
  name: nameField('list'),
  count: field(integer(), 'How many entries it has.', { readOnly: true }),
};
/** For the lists that files and feeds can replace. */
export const loadedListFields = {
  ...listFields,
  'max-shrink': field(integer(0, 100), 'Refuses a replacement that removes more than this percentage of the entries.', {
    example: '30',
  }),
};
const retired = {
  'element-type': vantioField('a name-list holds names and an address-list addresses, so leave it out'),
};
export const tag = field(string, 'A label of your own, such as the feed that it came from.');

export function listField(type: string): Field<string> {
  return required(reference(type), 'The list that it is on.');
}

export const nameListObject = defineObject({
  name: 'name-list',
  help: 'A set of domain names. The selector that uses it says whether subdomains match.',
  key: ['name'],
  fields: loadedListFields,
  retired,
});

export const nameNodeObject = defineObject({
  name: 'name-node',
  help: 'One name on a name-list.',
  key: ['list', 'name'],
  fields: {
    list: listField('name-list'),
    name: required(domainName, 'The domain name.'),
    tag,
    encrypted: field(boolean, 'Marks a name as encrypted.', { noEffect: 'the cipher for such names is unpublished' }),
  },
});

export const nameGroupObject = defineObject({
  name: 'name-group',
  help: 'Name-lists and other groups, matched together by qname-in-group.',
  key: ['name'],
  fields: {
    name: nameField('group'),
    lists: field(listOf(listMatch), 'Its lists, each with how it matches.', {
      default: [],
      example: '((malware subdomain))',
    }),
    groups: field(listOf(reference('name-group')), 'The groups that it includes.', { default: [] }),
  },
});

export const addressListObject = defineObject({
  name: 'address-list',
  help: 'A set of addresses and networks.',
  key: ['name'],
  fields: {
    ...loadedListFields,
    'representative-address-v4': field(
      networkType(4),
      'The IPv4 subnet sent for its clients, as an equivalence class.',
    ),
    'representative-address-v6': field(
      networkType(6),
      'The IPv6 subnet sent for its clients, as an equivalence class.',
    ),
    'lowest-address-v4': field(addressOf(4), 'Its lowest IPv4 address.', { readOnly: true }),
    'lowest-address-v6': field(addressOf(6), 'Its lowest IPv6 address.', { readOnly: true }),
  },
  retired,
});

export const addressNodeObject = defineObject({
  name: 'address-node',
  help: 'One address or network on an address-list.',
  key: ['list', 'address'],
  fields: { list: listField('address-list'), address: required(network, 'The address or network.'), tag },
});

export const deviceListObject = defineObject({
  name: 'device-list',
  help: 'A set of devices, for the device selector.',
  key: ['name'],
  fields: listFields,
});

export const deviceNodeObject = defineObject({
  name: 'device-node',
  help: 'One device on a device-list.',
  key: ['list', 'view', 'identifier'],
  fields: {
    list: listField('device-list'),
    view: required(reference('view'), "The view that the device's queries arrive in."),
    identifier: required(nonEmptyString, 'The content of its EDNS option 65073.'),
  },
});

export const authServerListObject = defineObject({
  name: 'auth-server-list',
  help: 'Settings for particular name servers, which a resolver names in auth-server-list.',
  key: ['name'],
  fields: listFields,
});

export const authServerNodeObject = defineObject({
  name: 'auth-server-node',
  help: 'How to treat the name servers in one network.',
  key: ['list', 'address'],
  fields: {
    list: listField('auth-server-list'),
    address: required(network, "The servers' address or network."),
    ignore: field(boolean, 'Never sends them a query.', { default: 'false' }),
    edns: field(boolean, 'Uses EDNS with them.', { default: 'true' }),
    'dnssec-aware': field(boolean, 'Asks them for signatures; as the resolver does when unset.'),
    'max-edns-udp-size': field(integer(), "The UDP size offered to them; the resolver's when unset.", {
      clamp: ['512', '4096'],
    }),
  },
});
