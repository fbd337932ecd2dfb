import { didYouMean, nearest } from '../../text/suggest.js';
import type { Conversion } from './conversion.js';
import type { SourceField, VantioObject } from './source.js';

const OBSOLETE: readonly (readonly [RegExp, string])[] = [
  [/^check-responses$/, 'responses are always checked'],
  [/^id-spoofing-defense$/, 'the defence is always on'],
  [/^record-data-origin$/, 'the origin of cached data is always recorded'],
  [/^keep-statistics-/, 'monitoring gives these figures'],
  [/^(?:query-log|log-queries)/, 'monitoring records queries'],
  [/^dnsauth/, 'there is no DNSAUTH'],
  [/^lock-?file/, 'the database needs no lock file'],
  [/^(?:errors|server-time)$/, 'it is state that the daemon keeps, not configuration'],
];

/** The names of fields that say who may query, in Vantio 5 and in the servers that its users came from. */
const RESTRICTION = /^(?:match-|allow-|deny-|blackhole)|(?:^|-)acl(?:-|$)|^(?!max-|log-|rate-).*clients$/;
const KNOWN_RESTRICTIONS = ['clients', 'blackhole-clients', 'listen-on'];

function settleField(field: SourceField): void {
  const obsolete = OBSOLETE.find(([name]) => name.test(field.name));
  if (obsolete !== undefined) {
    field.settle('obsolete', obsolete[1]);
  } else if (field.name === 'delegation-only') {
    if (field.value.length === 0) field.settle('obsolete', 'it lists no zone');
    field.settle('not-converted', "such zones' own records are now believed; block any that matter with a policy");
  } else if (RESTRICTION.test(field.name) || nearest(field.name, KNOWN_RESTRICTIONS) !== undefined) {
    const hint = didYouMean(
      field.name,
      KNOWN_RESTRICTIONS.filter((name) => name !== field.name),
    );
    field.failRestriction(
      `it is not known here; remove it from the dump, and bind a policy that refuses instead${hint}`,
    );
  } else {
    field.settle(
      'not-converted',
      'no equivalent is known; see whether a field or policy in the reference does the same',
    );
  }
}

function settleSubject(subject: VantioObject, known: ReadonlySet<string>): void {
  const { type } = subject.shares[0];
  if (type.startsWith('dnsauth')) subject.settle('obsolete', 'there is no DNSAUTH');
  for (const field of subject.fields.filter(({ open }) => open)) {
    if (known.has(type)) settleField(field);
    else if (RESTRICTION.test(type) || RESTRICTION.test(field.name)) {
      field.failRestriction(`Vantio 5 has no known object of type ${type}; remove it, and bind a policy instead`);
    } else field.settle('not-converted', `Vantio 5 has no known object of type ${type}; set up the same by hand`);
  }
}

/** Accounts for every field that no step of the conversion took. */
export function settleLeftovers({ subjects, report }: Conversion, known: ReadonlySet<string>): void {
  for (const subject of subjects) {
    settleSubject(subject, known);
    const [{ type, place }] = subject.shares;
    if (subject.fields.length > 0 || known.has(type)) continue;
    report.add({ line: place.line, object: type, field: 'object', outcome: 'obsolete', note: 'it has no fields' });
  }
}
