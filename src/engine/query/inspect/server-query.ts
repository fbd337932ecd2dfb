import { formatSeconds } from '../../base/seconds.js';
import { setEntry, type Table, type Value } from '../../base/value.js';
import { decodeEntry, ENTRY, EntryFlag, NO_EXTENDED_ERROR } from '../../cache/entry.js';
import { formatAddress, formatNetwork } from '../../dns/address.js';
import { classNames, Flag, Rcode, RecordClass, rcodeNames, typeNames } from '../../dns/constants.js';
import { decodeMessage } from '../../dns/message.js';
import { formatName, nameFromBytes } from '../../dns/name.js';
import { formatRdata } from '../../dns/rdata.js';
import { readUint16 } from '../../dns/rdata-layout.js';
import type { ResourceRecord } from '../../dns/record.js';
import { Explanation, kindName } from '../../request/explanation.js';
import { NO_ENTRY, NO_VIEW, type Query } from '../../request/query.js';
import type { Decoded } from '../../schema/type.js';
import { echoesSubnet, scopeOf } from '../edns-writer.js';
import type { Simulation } from '../path.js';
import { outcomeOf } from '../simulation/treatment.js';
import { type Inspected, refuseMissing, runTrial, viewPlacement } from './context.js';
import { HEADER_FLAGS, type serverQuery } from './fields.js';
import { buildPeer, buildRequest, flagBit } from './request.js';

type Options = Decoded<typeof serverQuery>;

function describeRecords(records: readonly ResourceRecord[] = []): Value[] {
  return records.map(({ name, type, ttl, data }) => [
    formatName(name),
    typeNames.format(type),
    String(ttl),
    formatRdata(type, data),
  ]);
}

/** The message decoder skips records of every class except IN. */
function recordsOfOtherClass(query: Query, flags: number): ResourceRecord[] {
  if (query.classSource === undefined || query.ending !== 'none' || flags & Flag.TC) return [];
  return query.steps
    .slice(0, query.stepCount)
    .flatMap(({ name, entry }) => decodeEntry(nameFromBytes(name), query.workspace.bytes.subarray(entry)).answer);
}

function resultOf(query: Query, flags: number): string {
  if (flags & Flag.TC) return 'truncated';
  if (query.ending === 'error')
    return query.rcode === Rcode.SERVFAIL ? 'failure' : rcodeNames.format(query.rcode).toLowerCase();
  const kind = kindName(query.resultOf(query.step.entry));
  return kind === 'data' ? 'success' : kind;
}

function describeResponse(query: Query, options: Options, response: Uint8Array): Table {
  if (response.length === 0) return { result: 'dropped', dropped: 'true' };
  const flags = readUint16(response, 2);
  const message = decodeMessage(response);
  const subnet = options['client-subnet'];
  return {
    rcode: rcodeNames.format(query.rcode),
    result: resultOf(query, flags),
    flags: HEADER_FLAGS.filter((flag) => flags & flagBit(flag)),
    answer: describeRecords(message?.answer.length ? message.answer : recordsOfOtherClass(query, flags)),
    authority: describeRecords(message?.authority),
    ...(query.extendedError !== NO_EXTENDED_ERROR && { 'extended-error': String(query.extendedError) }),
    ...(query.chosenError && { 'extended-error-text': Buffer.from(query.chosenError.text).toString() }),
    ...(subnet && echoesSubnet(query) && { 'client-subnet': [formatNetwork(subnet), String(scopeOf(query))] }),
    'response-size': String(response.length),
  };
}

function outcomeOfQuery(query: Query, response: Uint8Array): string {
  const isFixed = ({ entry }: { entry: number }): boolean =>
    entry !== NO_ENTRY && (query.workspace.bytes[entry + ENTRY.flags] & EntryFlag.immortal) !== 0;
  const askedUpstream = !query.steps.slice(0, query.stepCount).every(isFixed);
  return outcomeOf({ policy: query.policyName, askedUpstream }, decodeMessage(response));
}

function describeHandling(query: Query, explanation: Explanation): Table {
  const annotations: Table = {};
  for (let index = 0; index < query.annotationCount; index++) {
    setEntry(annotations, query.annotations[2 * index], query.annotations[2 * index + 1]);
  }
  return {
    ...(query.rcode === Rcode.SERVFAIL && explanation.failureCause && { 'failure-cause': explanation.failureCause }),
    ...(query.recursed && { resolution: 'true' }),
    resolver: query.resolverName,
    view: query.viewName,
    aliases: query.steps.slice(1, query.stepCount).map(({ name }) => formatName(nameFromBytes(name))),
    policies: explanation.policies,
    matches: explanation.describeMatches(),
    annotations,
    'trace-messages': explanation.messages ?? [],
  };
}

function withoutEmpty(table: Table): Table {
  return Object.fromEntries(Object.entries(table).filter(([, value]) => Object.keys(value).length > 0));
}

function placement({ objects, views }: Inspected, options: Options): Simulation['place'] {
  const placeInView = viewPlacement(views, options.view);
  const name = options.resolver;
  const resolver = name === undefined ? undefined : (objects.resolvers.find(name) ?? refuseMissing('resolver', name));
  return (query, selected) => {
    let plan = placeInView(query, selected);
    if (resolver !== undefined && options.view === undefined) query.view = NO_VIEW;
    if (resolver !== undefined) plan = { ...(query.view === NO_VIEW ? views.planOfServer() : plan), resolver };
    const context = [
      query.viewName && `view '${query.viewName}'`,
      plan.resolver === undefined ? '' : `resolver '${plan.resolver.name}'`,
    ];
    const chosen = context.filter((part) => part !== '').join(', ') || 'no view-selector matches';
    query.explanation?.note(`client ${formatAddress(query.clientAddress)}: ${chosen}`);
    return plan;
  };
}

export function runServerQuery(inspected: Inspected, options: Options): Promise<Table> {
  const began = performance.now();
  const explanation = new Explanation({
    tracing: options.tracing,
    forceResolution: options['force-resolution'],
    dryRun: options['dry-run'],
  });
  return runTrial(inspected, {
    request: buildRequest(options),
    peer: buildPeer(options['client-address'], options['destination-address'], options.tcp),
    startTime: options['start-time'],
    explanation,
    place: placement(inspected, options),
    report: (query, response) =>
      withoutEmpty({
        qname: formatName(options.qname),
        qtype: typeNames.format(options.qtype),
        ...(options.qclass !== RecordClass.IN && { qclass: classNames.format(options.qclass) }),
        ...describeResponse(query, options, response),
        'response-time': formatSeconds(performance.now() - began),
        ...(options['dry-run'] && { outcome: outcomeOfQuery(query, response), policy: query.policyName }),
        ...describeHandling(query, explanation),
      }),
  });
}
