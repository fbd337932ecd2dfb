import { ENTRY, Kind } from '../cache/entry.js';
import { aclAllows } from '../dns/address.js';
import { Flag } from '../dns/constants.js';
import { answerCount } from '../request/entries.js';
import { lookUp, missesCache } from '../request/look-up.js';
import { NO_ENTRY, type Query } from '../request/query.js';
import { SELECTORS, type Selector } from '../schema/selectors.js';
import { STAGES, type Stage } from '../schema/stages.js';
import { type AddressTest, AnswerAddresses } from './answer-addresses.js';
import { compileCalendar } from './calendar.js';
import { DeviceSet } from './devices.js';
import { addressOnList } from './list-selectors.js';
import { compileNameSelector, onOriginalName, throughSlot } from './name-selectors.js';
import type { PolicyObjects } from './objects.js';
import { type CompiledSelector, Match, matchIf, needing } from './policy.js';

type Of<Kind> = Extract<Selector, { kind: Kind }>;

/** Runs the operands in order, and stops at the first whose result is not `goOn`. */
function sequence(operands: readonly CompiledSelector[], goOn: Match): CompiledSelector {
  return (query) => {
    for (let index = 0; index < operands.length; index++) {
      const match = operands[index](query);
      if (match !== goOn) return match;
    }
    return goOn;
  };
}

export function anyOf(operands: readonly CompiledSelector[]): CompiledSelector {
  const selector = sequence(operands, Match.no);
  return operands.every(({ needs }) => needs !== undefined) ? needing({ anyOf: operands }, selector) : selector;
}

/** Selectors that only read the query, so that it makes no difference whether they are run. */
const WITHOUT_EFFECT: readonly Selector['kind'][] = [
  'client-address-is',
  'destination-address-is',
  'initial-qname',
  'qclass',
  'qflag',
  'qname-is',
  'qtype',
];

function allOf(selectors: readonly Selector[], objects: PolicyObjects): CompiledSelector {
  const operands = selectors.map((operand) => compileSelector(operand, objects));
  const selector = sequence(operands, Match.yes);
  const first = selectors.findIndex(({ kind }) => !WITHOUT_EFFECT.includes(kind));
  const needs = first < 0 ? undefined : operands[first].needs;
  // A slot counts a visit, but only if the operands before it have matched.
  return needs !== undefined && (first === 0 || 'list' in needs) ? needing(needs, selector) : selector;
}

function negation(operand: CompiledSelector): CompiledSelector {
  return (query) => {
    const earlier = query.explanation?.foundEntries.length ?? 0;
    const match = operand(query);
    query.explanation?.negateEntries(earlier);
    return match === Match.halt ? match : matchIf(match === Match.no);
  };
}

function isAmong(value: number, values: readonly number[]): Match {
  for (let index = 0; index < values.length; index++) if (values[index] === value) return Match.yes;
  return Match.no;
}

function hasClient(query: Query): boolean {
  return query.explanation === undefined || !query.explanation.anonymous;
}

function queryFlag(flag: Of<'qflag'>['flag']): CompiledSelector {
  if (flag === 'DO') return (query) => matchIf(query.dnssecOk);
  if (flag === 'EDNS') return (query) => matchIf(query.edns);
  if (flag === 'COOKIE') return (query) => matchIf(query.hasValidCookie);
  const bit = Flag[flag];
  return (query) => matchIf((query.requestFlags & bit) !== 0);
}

function deviceAmong(identifiers: readonly string[]): CompiledSelector {
  const devices = new DeviceSet();
  for (const identifier of identifiers) devices.add('', identifier);
  return (query) => matchIf(devices.has('', query));
}

/** Preloaded data and the answers of policies have no origin, and match no list, not even one that holds `::/0`. */
function serverAddress(isListed: AddressTest): CompiledSelector {
  return (query) => {
    const { bytes } = query.workspace;
    const origin = query.step.entry + ENTRY.origin;
    let bits = 0;
    for (let index = 0; index < 16; index++) bits |= bytes[origin + index];
    return matchIf(bits !== 0 && isListed(query, bytes, origin));
  };
}

function typeExists(type: number): CompiledSelector {
  return (query) => {
    const entry = lookUp(query, undefined, query.step, type);
    if (entry === NO_ENTRY) return Match.halt;
    const { bytes } = query.workspace;
    if (query.resultOf(entry) !== Kind.data) return Match.no;
    return matchIf(answerCount(bytes, entry) > 0);
  };
}

function compileAddressSelector(
  selector: Extract<Selector, { kind: `${string}-address${string}` }>,
  objects: PolicyObjects,
): CompiledSelector {
  if (selector.kind === 'client-address-is') {
    return (query) => matchIf(aclAllows(selector.acl, query.clientAddress) && hasClient(query));
  }
  if (selector.kind === 'destination-address-is')
    return (query) => matchIf(aclAllows(selector.acl, query.localAddress));
  const isListed = addressOnList(objects, selector.list, selector.kind);
  switch (selector.kind) {
    case 'client-address':
      return (query) => matchIf(hasClient(query) && isListed(query, query.clientAddress, 0));
    case 'destination-address':
      return (query) => matchIf(isListed(query, query.localAddress, 0));
    case 'answer-address': {
      const addresses = new AnswerAddresses(isListed, objects.nat64Prefixes);
      return (query) => matchIf(addresses.match(query));
    }
    case 'server-address':
      return serverAddress(isListed);
  }
}

function compileForItsStages(selector: Selector, objects: PolicyObjects): CompiledSelector {
  switch (selector.kind) {
    case 'and':
      return allOf(selector.selectors, objects);
    case 'or':
      return anyOf(selector.selectors.map((operand) => compileSelector(operand, objects)));
    case 'not':
      return negation(compileSelector(selector.selector, objects));
    case 'named-selector':
      return throughSlot(objects.selectors.get(selector.name));
    case 'qname':
    case 'qname-in-group':
    case 'qname-is':
    case 'qname-prefix':
      return compileNameSelector(selector, objects);
    case 'original-qname':
      return onOriginalName(compileNameSelector({ ...selector, kind: 'qname' }, objects));
    case 'original-qname-in-group':
      return onOriginalName(compileNameSelector({ ...selector, kind: 'qname-in-group' }, objects));
    case 'original-qname-is':
      return onOriginalName(compileNameSelector({ ...selector, kind: 'qname-is' }, objects));
    case 'initial-qname':
      return (query) => matchIf(query.stepCount === 1);
    case 'qtype':
      return (query) => isAmong(query.queryType, selector.types);
    case 'qclass':
      return (query) => isAmong(query.queryClass, selector.classes);
    case 'qflag':
      return queryFlag(selector.flag);
    case 'cache-miss':
      return (query) => matchIf(missesCache(query));
    case 'calendar':
      return compileCalendar(selector.spans, objects.clocks);
    case 'device': {
      const devices = objects.deviceLists.get(selector.list);
      return (query) => matchIf(query.deviceEnd !== 0 && devices.has(query.viewName, query));
    }
    case 'device-id':
      return deviceAmong([selector.identifier]);
    case 'device-id-is':
      return deviceAmong(selector.identifiers);
    case 'ratelimiter': {
      const slot = objects.ratelimiters.get(selector.name);
      return (query) => matchIf(slot.current?.limits(query) === true);
    }
    case 'response-size':
      return (query) => matchIf(query.responseSize >= selector.size);
    case 'result':
      return resultAmong(selector.results);
    case 'synthesized':
      return (query) => matchIf(query.synthesized);
    case 'type-exists-at-qname':
      return typeExists(selector.type);
    default:
      return compileAddressSelector(selector, objects);
  }
}

function resultAmong(results: Of<'result'>['results']): CompiledSelector {
  const kinds = results.map((result) => Kind[result === 'noerror' ? 'data' : result]);
  return (query) => isAmong(query.resultOf(query.step.entry), kinds);
}

/** At a stage where a selector has no meaning, it does not match. */
export function compileSelector(selector: Selector, objects: PolicyObjects): CompiledSelector {
  const compiled = objects.hooks.selector(selector, compileForItsStages(selector, objects));
  const stages: readonly Stage[] = SELECTORS[selector.kind].stages;
  if (stages.length === STAGES.length) return compiled;
  return (query) => (stages.includes(query.stage) ? compiled(query) : Match.no);
}
