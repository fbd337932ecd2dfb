import type { Table, Value } from '../../base/value.js';
import { listOf } from '../../schema/containers.js';
import { domainName } from '../../schema/dns-types.js';
import { boolean, integer, oneOf } from '../../schema/scalars.js';
import { checkValue } from '../../schema/type.js';
import { allOf, negated, Priority, WHOLE_SERVER } from '../output.js';
import type { Conversion } from './conversion.js';
import type { SourceField, VantioObject } from './source.js';
import { vantioAcl } from './values.js';

const BY_SIZE = 'rate-limiting-by-response-size';
const MAX_QPS = 'rate-limiting-max-qps';
const UNENFORCED = 'rate-limiting-unenforced';
const PER_CLIENT = [['client-network', ['32', '128']]];

const CLIENT_FIELDS = [
  'rate-limiting',
  MAX_QPS,
  UNENFORCED,
  'rate-limiting-exclusions',
  'rate-limiting-truncate-factor',
];
const SIZE_FIELDS = ['', '-threshold', '-name', '-action', '-exclusions', '-max-qps', '-unenforced'].map(
  (ending) => BY_SIZE + ending,
);

/** The selectors that exempt the excluded clients or domains; undefined when the field is unreadable. */
function exclusions(field: SourceField | undefined, { output }: Conversion): Value[] | undefined {
  if (field === undefined) return [];
  const looksLikeAcl = [field.value].flat().some((item) => /^(?:[\d.]+|.*[:/!].*|any|none)$/i.test(String(item)));
  const entries = field.read(looksLikeAcl ? vantioAcl : listOf(domainName)) as string[] | undefined;
  if (entries === undefined || entries.length === 0) return entries;
  if (looksLikeAcl) return [negated(['client-address-is', entries])];
  return [negated(['qname', [output.generateList('name', field.layer, field.name, entries), 'subdomain']])];
}

/** The fields that both kinds of limit give a ratelimiter; undefined when they cannot be read. */
function limits(qps: SourceField | undefined, unenforced: SourceField | undefined): Table | undefined {
  const rate = qps?.read(integer());
  const dryRun = unenforced === undefined ? 'false' : unenforced.read(boolean);
  if (rate === undefined || dryRun === undefined) return undefined;
  return { qps: rate, ...(dryRun === 'true' && { unenforced: dryRun }) };
}

function clientAction(factorField: SourceField | undefined): string | undefined {
  const factor = factorField === undefined ? 1 : factorField.decode(integer());
  if (factor === undefined) return undefined;
  const note = factor > 1 ? `; every response over the limit is now truncated, not one in ${factor}` : '';
  factorField?.settle('rewritten', `the ${factor === 0 ? 'drop' : 'truncate'} action${note}`);
  return factor === 0 ? 'drop' : 'truncate';
}

function convertClientLimit(conversion: Conversion, { layer }: SourceField): string | undefined {
  const { server, output } = conversion;
  const rates = limits(server.take(MAX_QPS), server.take(UNENFORCED));
  const spared = rates && exclusions(server.take('rate-limiting-exclusions'), conversion);
  const action = spared && clientAction(server.take('rate-limiting-truncate-factor'));
  if (spared === undefined || action === undefined) return undefined;
  const limiter = output.generate('ratelimiter', layer, 'rate-limiting', { fields: PER_CLIENT, ...rates });
  const policy = output.generatePolicy({
    name: 'rate-limiting',
    layer,
    // Prequery runs again for each alias, which would count one query several times.
    selector: allOf(['initial-qname', ...spared, ['ratelimiter', limiter]]),
    action,
    targets: [WHOLE_SERVER],
    priority: Priority.rateLimit,
  });
  return `ratelimiter ${limiter} for each client, and policy ${policy} (${action})`;
}

function convertSizeLimit(conversion: Conversion, toggle: SourceField): string | undefined {
  const { server, output } = conversion;
  const { layer } = toggle;
  const ownRate = server.take(`${BY_SIZE}-max-qps`) ?? (Number(toggle.value) > 1 ? toggle : undefined);
  const rates = limits(
    ownRate ?? server.take(MAX_QPS),
    server.take(`${BY_SIZE}-unenforced`) ?? server.take(UNENFORCED),
  );
  const threshold = server.take(`${BY_SIZE}-threshold`)?.read(integer(0, 0xffff));
  const actionField = server.take(`${BY_SIZE}-action`);
  const action = actionField === undefined ? 'truncate' : actionField.decode(oneOf('drop', 'truncate'));
  if (rates === undefined || threshold === undefined || action === undefined) return undefined;
  const spared = exclusions(server.take(`${BY_SIZE}-exclusions`), conversion);
  if (spared === undefined) return undefined;
  const byName = server.take(`${BY_SIZE}-name`)?.decode(boolean) ?? false;
  const fields = byName ? [['query-name', ['0']]] : PER_CLIENT;
  const limiter = output.generate('ratelimiter', layer, BY_SIZE, { fields, ...rates });
  const policy = output.generatePolicy({
    name: BY_SIZE,
    layer,
    selector: allOf([['response-size', threshold], ...spared, ['ratelimiter', limiter]]),
    action,
    targets: [WHOLE_SERVER],
    when: 'presend',
    priority: Priority.rateLimit,
  });
  const note = `ratelimiter ${limiter} for each ${byName ? 'name' : 'client'}, and presend policy ${policy} (${action})`;
  server.settle('rewritten', note, ownRate === undefined ? [MAX_QPS, UNENFORCED] : []);
  return note;
}

function settleLimit(server: VantioObject, names: readonly string[], enabled: boolean, note: string | undefined): void {
  if (note !== undefined) server.settle('rewritten', note, names);
  else if (!enabled) server.settle('obsolete', `${names[0]} is off`, names);
  else
    server.settle('not-converted', 'its rate or another setting is missing or wrong; add a ratelimiter by hand', names);
}

export function convertRateLimits(conversion: Conversion): void {
  const { server } = conversion;
  const [byClient, bySize] = ['rate-limiting', BY_SIZE].map((name) => {
    const toggle = server.take(name);
    return toggle === undefined || checkValue(boolean, toggle.value).value === 'false' ? undefined : toggle;
  });
  const clientNote = byClient?.read(boolean) && convertClientLimit(conversion, byClient);
  // Both kinds may use the same rate, which counts as converted when either is.
  if (clientNote !== undefined) settleLimit(server, CLIENT_FIELDS, true, clientNote);
  const sizeNote = bySize?.read(boolean) && convertSizeLimit(conversion, bySize);
  settleLimit(server, CLIENT_FIELDS, byClient !== undefined, clientNote);
  settleLimit(server, SIZE_FIELDS, bySize !== undefined, sizeNote);
}
