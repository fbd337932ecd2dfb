import { RecordType } from '../../engine/dns/constants.js';
import { formatName, isSubdomain } from '../../engine/dns/name.js';
import { domainName } from '../../engine/schema/dns-types.js';
import { field, required } from '../../engine/schema/fields.js';
import { defineObject } from '../../engine/schema/object.js';
import { recordTtl, zoneRecords } from '../../engine/schema/records.js';
import { oneOf, reference } from '../../engine/schema/scalars.js';
import type { Decoded } from '../../engine/schema/type.js';

const mode = oneOf('static', 'transparent', 'type-transparent', 'redirect', 'refuse', 'drop');

export const localZoneObject = defineObject({
  name: 'local-zone',
  help: 'A domain that is answered from the records given here, without asking any server.',
  key: ['name', 'resolver'],
  fields: {
    name: required(domainName, 'The domain.', { example: 'corp.example' }),
    resolver: field(reference('resolver'), 'The one resolver that serves it; all of them when unset.'),
    mode: field(mode, 'What a query gets that no record answers.', { default: 'static' }),
    records: field(zoneRecords, 'Its records, with full names. A name may start with *.', {
      default: [],
      example: '((printer.corp.example A 192.0.2.9))',
    }),
    ttl: field(recordTtl, 'The TTL of the records that have none of their own.', { default: '3600' }),
  },
  rule(zone, report, warn) {
    const apex = formatName(zone.name);
    const delegated = new Set<string>();
    for (const [index, { name, type }] of zone.records.entries()) {
      const path = ['records', index];
      if (!isSubdomain(name, zone.name)) {
        report(`${formatName(name)} is not in the zone ${apex}; write names in full`, path);
      } else if (type === RecordType.DNAME) {
        report('a local zone cannot serve DNAME records; use CNAME records', path);
      } else if (name !== zone.name && type === RecordType.SOA) {
        report(`an SOA belongs to the zone's own name, ${apex}`, path);
      } else if (name !== zone.name && zone.mode === 'redirect') {
        report(`a redirect zone answers every name from the records of ${apex}, so it can have no others`, path);
      } else if (name !== zone.name && type === RecordType.NS && !delegated.has(name)) {
        delegated.add(name);
        warn(
          `${formatName(name)} is delegated, so it is resolved as usual; only a stub makes that use these servers`,
          path,
        );
      }
    }
  },
});

export type LocalZoneConfig = Decoded<typeof localZoneObject>;
