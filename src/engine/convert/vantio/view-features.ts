import { isTable, type Table, type Value } from '../../base/value.js';
import { isSubdomain, labelCount, parseName } from '../../dns/name.js';
import { listOf } from '../../schema/containers.js';
import { domainName } from '../../schema/dns-types.js';
import { dns64Object } from '../../schema/objects/dns64.js';
import { boolean } from '../../schema/scalars.js';
import { checkValue, describeIssue, lenient } from '../../schema/type.js';
import { allOf, negated, type Output } from '../output.js';
import type { VantioObject } from './source.js';
import { answerAction, redirections, vantioAcl } from './values.js';

const REDIRECT = 'redirect-nxdomain';
const names = listOf(domainName);

/** The fields that narrow a redirection, and the selector that each makes of its list. */
const NARROWINGS: Readonly<Record<string, (list: string) => Value>> = {
  exclusions: (list) => negated(['qname', [list, 'subdomain']]),
  'prefix-exclusions': (list) => negated(['qname-prefix', list]),
  'prefix-only-prefixes': (list) => ['qname-prefix', list],
};

function narrowings(view: VantioObject, output: Output): Value[] | undefined {
  const given = Object.keys(NARROWINGS).flatMap((ending) => {
    const field = view.take(`${REDIRECT}-${ending}`);
    return field === undefined ? [] : [{ ending, field, entries: field.read(names) as string[] | undefined }];
  });
  if (given.some(({ entries }) => entries === undefined)) return undefined;
  return given.flatMap(({ ending, field, entries = [] }) => {
    if (entries.length === 0) {
      field.settle('obsolete', 'it is empty');
      return [];
    }
    const list = output.generateList('name', field.layer, `${view.name}-nxdomain-${ending}`, entries);
    field.settle('rewritten', `name-list ${list}`);
    return [NARROWINGS[ending](list)];
  });
}

function convertRedirection(view: VantioObject, output: Output): void {
  const fieldNames = ['replace', ...Object.keys(NARROWINGS)].map((ending) => `${REDIRECT}-${ending}`);
  const field = view.take(fieldNames[0]);
  if (field === undefined || field.value.length === 0) {
    view.settle('obsolete', 'the view redirects no domain', fieldNames);
    return;
  }
  const rules = field.read(redirections(names)) as [string[], string[]][] | undefined;
  const narrowed = rules && narrowings(view, output);
  if (rules === undefined || narrowed === undefined) {
    view.settle('not-converted', 'another field of this redirection is wrong; correct it in the dump', fieldNames);
    return;
  }
  const domains = rules.flatMap(([texts, targets]) => texts.map((text) => ({ text, name: parseName(text), targets })));
  // The first policy that matches decides, so the deepest domain goes first.
  domains.sort((left, right) => labelCount(right.name) - labelCount(left.name));
  const exempt = domains.filter(({ targets }) => targets.length === 0);
  const policies = domains
    .filter(({ targets }) => targets.length > 0)
    .map(({ text, name, targets }) => {
      const within = (domain: string): Value => ['qname-is', [domain, 'subdomain']];
      const scope = exempt.filter((other) => isSubdomain(other.name, name)).map((other) => negated(within(other.text)));
      const unanswered = [['result', ['nxdomain']], ['qtype', ['A', 'AAAA']], negated('synthesized')];
      return output.generatePolicy({
        name: `${view.name}-nxdomain${text === '.' ? '' : `-${text}`}`,
        layer: field.layer,
        selector: allOf([...unanswered, ...(text === '.' ? [] : [within(text)]), ...scope, ...narrowed]),
        action: answerAction(targets),
        targets: [{ view: view.name }],
        when: 'postquery',
      });
    });
  field.settle('rewritten', `postquery ${policies.length === 1 ? 'policy' : 'policies'} ${policies.join(', ')}`);
}

function convertAaaaFilter(view: VantioObject, output: Output): void {
  const field = view.take('filter-aaaa-on-v4');
  const enabled = field?.decode(lenient(boolean, (value) => (value === 'break-dnssec' ? 'true' : value)));
  if (enabled === false) field?.settle('obsolete', 'it is off');
  if (field === undefined || !enabled) return;
  const policy = output.generatePolicy({
    name: `${view.name}-filter-aaaa`,
    layer: field.layer,
    selector: allOf([
      ['qtype', ['AAAA']],
      ['client-address-is', ['0.0.0.0/0']],
      ['type-exists-at-qname', 'A'],
    ]),
    action: 'answer-noerror',
    targets: [{ view: view.name }],
  });
  field.settle('rewritten', `policy ${policy}`);
}

/** The field is a prefix or a table of settings, alone or as the only element of a list. */
function dns64Settings(value: Value): Table | undefined {
  const [first, ...more] = [value].flat();
  if (more.length > 0) return undefined;
  return typeof first === 'string' ? { prefix: first } : isTable(first) ? first : undefined;
}

function convertDns64(view: VantioObject, output: Output): void {
  const field = view.take('dns64');
  if (field === undefined) return;
  if (field.value.length === 0) field.settle('obsolete', 'it is empty');
  const { clients, ...settings } = dns64Settings(field.value) ?? {};
  const { fields, issues } = dns64Object.validate({ ...settings, name: view.name });
  const allowed = checkValue(vantioAcl, clients ?? []);
  const [issue] = [...issues, ...allowed.issues];
  if (issue !== undefined) {
    const why = Object.keys(settings).length === 0 ? 'expected one prefix or one table' : describeIssue(issue);
    field.settle('not-converted', `${why}; add a dns64 object and its two policies by hand`);
    return;
  }
  const { name: _, ...mapping } = fields;
  const name = output.generate('dns64', field.layer, view.name, mapping);
  const scope = clients === undefined ? [] : [['client-address-is', allowed.value ?? []]];
  const [forward, reverse] = (['dns64', 'dns64-reverse'] as const).map((kind) =>
    output.generatePolicy({
      name: `${view.name}-${kind}`,
      layer: field.layer,
      selector: allOf([['qtype', [kind === 'dns64' ? 'AAAA' : 'PTR']], ...scope]),
      action: [kind, name],
      targets: [{ view: view.name }],
      when: kind === 'dns64' ? 'postquery' : undefined,
    }),
  );
  field.settle('rewritten', `dns64 ${name}, and policies ${forward} and ${reverse}`);
}

/** The fields of a view or lwview that are policies now. */
export function convertViewFeatures(view: VantioObject, output: Output): void {
  convertAaaaFilter(view, output);
  convertDns64(view, output);
  convertRedirection(view, output);
}
