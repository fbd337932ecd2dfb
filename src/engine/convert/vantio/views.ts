import type { Table } from '../../base/value.js';
import { RecordClass } from '../../dns/constants.js';
import { recordClass } from '../../schema/dns-types.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import { viewObject, viewSelectorObject } from '../../schema/objects/view.js';
import { checkValue } from '../../schema/type.js';
import { excerpt } from '../../text/suggest.js';
import { negated, Priority } from '../output.js';
import { carry, type Rewrite, rewrittenValue } from './carry.js';
import type { Conversion } from './conversion.js';
import type { SourceField, VantioObject } from './source.js';
import { rewriteKeys, rewriteSource, vantioAcl } from './values.js';

const REWRITES: Readonly<Record<string, Rewrite>> = {
  'trusted-keys': { to: 'trusted-keys', note: "the resolver's trusted-keys, by name", convert: rewriteKeys },
  'managed-keys': { to: 'managed-keys', note: "the resolver's managed-keys, by name", convert: rewriteKeys },
  'query-source': { to: 'query-source-pool', note: 'query-source-pool, with random ports', convert: rewriteSource },
  'query-source-v6': {
    to: 'query-source-pool-v6',
    note: 'query-source-pool-v6, with random ports',
    convert: rewriteSource,
  },
};

/** Reports all fields of a view whose class is not IN as not converted. */
function servesInternetClass(view: VantioObject): boolean {
  const field = view.take('class');
  const name = checkValue(recordClass, field?.value ?? 'IN').value;
  if (name !== undefined && recordClass.decode(name) === RecordClass.IN) {
    field?.settle('obsolete', 'every view is of class IN');
    return true;
  }
  view.settle('not-converted', 'only class IN is served; server-id and server-version answer the usual CH queries');
  return false;
}

function convertResolverField(field: SourceField, resolver: Table): void {
  if (!Object.hasOwn(REWRITES, field.name)) {
    carry(field, resolverObject, resolver, 'on the resolver');
    return;
  }
  const rewrite = REWRITES[field.name];
  if (rewrite.to !== field.name && rewrite.to in field.source.fields) {
    field.settle('obsolete', `${rewrite.to} is set too, and decides`);
    return;
  }
  const value = rewrittenValue(field, resolverObject, rewrite);
  if (value !== undefined) resolver[rewrite.to] = value;
}

function convertView(view: VantioObject, resolver: string, { output, views }: Conversion): void {
  views.set(view.name, view);
  for (const { layer } of view.shares) output.object('view', layer, view.name).resolver = resolver;
  for (const field of view.fields) {
    if (field.name !== 'resolver') carry(field, viewObject, output.object('view', field.layer, view.name));
  }
}

/** The view whose resolver an lwview shares, when that was converted. */
function parentOf(lwview: VantioObject, { views }: Conversion): VantioObject | undefined {
  const parent = views.get(lwview.text('view') ?? '');
  return parent?.shares[0].type === 'view' ? parent : undefined;
}

function convertClients(view: VantioObject, members: readonly string[], { output }: Conversion): void {
  const field = view.take('clients');
  const allowed = field?.read(vantioAcl, true);
  if (field === undefined || allowed === undefined) return;
  const policy = output.generatePolicy({
    name: `${view.name}-clients`,
    layer: field.layer,
    selector: negated(['client-address-is', allowed]),
    action: 'refuse',
    targets: members.map((name) => ({ view: name })),
    priority: Priority.clients,
  });
  field.settle(
    'rewritten',
    `policy ${policy}, which refuses all others${members.length > 1 ? ', in its lwviews too' : ''}`,
  );
}

export function convertViews(conversion: Conversion): void {
  const members = new Map<VantioObject, string[]>();
  for (const view of conversion.ofType('view').filter(servesInternetClass)) {
    view.settle('rewritten', 'a view and a resolver of this name', ['name']);
    convertView(view, view.name, conversion);
    for (const field of view.fields)
      convertResolverField(field, conversion.output.object('resolver', field.layer, view.name));
    members.set(view, [view.name]);
  }
  for (const lwview of conversion.ofType('lwview').filter(servesInternetClass)) {
    const parent = parentOf(lwview, conversion);
    if (parent === undefined) {
      lwview.settle('not-converted', 'its parent view is missing or was not converted; add a view by hand');
      continue;
    }
    lwview.settle('rewritten', 'a view of this name', ['name']);
    lwview.settle('rewritten', `resolver ${parent.name}; of the parent's policies, only clients applies here too`, [
      'view',
    ]);
    convertView(lwview, parent.name, conversion);
    members.get(parent)?.push(lwview.name);
    members.set(lwview, [lwview.name]);
  }
  for (const [view, names] of members) convertClients(view, names, conversion);
}

/** The selectors that were converted, by layer and criteria. */
type Taken = Map<string, VantioObject>;

function addSelector(selector: VantioObject, fields: Table, taken: Taken, { output }: Conversion): void {
  const id = JSON.stringify([selector.layer, viewSelectorObject.keyOf(fields)]);
  const twin = taken.get(id);
  if (twin === undefined) {
    taken.set(id, selector);
    output.add('view-selector', selector.layer, fields);
    selector.settle('carried', '');
    return;
  }
  const why = `the view-selector at line ${twin.shares[0].place.line} selects the same clients`;
  if (twin.text('view') !== fields.view) selector.take('view')?.failRestriction(`${why}; remove one of the two`);
  selector.settle('obsolete', why);
}

/** Without this view-selector its clients get a wider one. It may be left out only if that admits no new client. */
function convertSelector(
  selector: VantioObject,
  conversion: Conversion,
  otherClasses: ReadonlySet<string>,
  taken: Taken,
): void {
  const name = selector.text('view') ?? '';
  if (otherClasses.has(name)) {
    selector.settle('not-converted', 'its view is not of class IN, so it has nothing to select');
    return;
  }
  const { fields, issues } = viewSelectorObject.validate(selector.shares[0].fields, { ignoreReadOnly: true });
  const view = conversion.views.get(name);
  if (view !== undefined && issues.length === 0) {
    addSelector(selector, fields, taken, conversion);
    return;
  }
  const restricted = view && [view, parentOf(view, conversion)].some((each) => each?.take('clients') !== undefined);
  const [issue] = issues;
  if (restricted === false && issues.every(({ atKey, path }) => atKey && /hint|edns/.test(String(path[0])))) {
    selector.settle('not-converted', 'views are no longer selected by EDNS hints; the device selector can stand in');
    return;
  }
  const culprit = selector.fields.find((field) => field.name === (issue?.path[0] ?? 'view'));
  const why = issue?.message ?? `its view ${excerpt(name)} is missing or was not converted`;
  if (culprit === undefined) conversion.report.fail(selector.shares[0].place, `${selector.label}: ${why}`);
  culprit?.failRestriction(why);
  selector.settle('not-converted', why);
}

export function convertViewSelectors(conversion: Conversion): void {
  const { views, output, report } = conversion;
  const selectors = conversion.ofType('view-selector');
  const skipped = conversion.ofType('view').filter(({ name }) => !views.has(name));
  const otherClasses = new Set(skipped.map(({ name }) => name));
  const taken: Taken = new Map();
  for (const selector of selectors) convertSelector(selector, conversion, otherClasses, taken);
  if (selectors.length > 0) return;
  const [first] = views.values();
  const row = { line: first?.shares[0].place.line ?? 1, object: 'view-selector', field: '(none in the dump)' };
  if (views.size === 1) {
    output.add('view-selector', first.layer, { view: first.name });
    report.add({ ...row, outcome: 'rewritten', note: `a catch-all view-selector for the only view, ${first.name}` });
  } else {
    const note = `no catch-all was added, as there are ${views.size} views; queries are refused until you add view-selectors`;
    report.add({ ...row, outcome: 'not-converted', note });
  }
}
