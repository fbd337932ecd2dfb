import type { AssertionConfig, PretendedAnswer } from '../../../features/assertions/objects.js';
import { Kind } from '../../cache/entry.js';
import { formatAddress } from '../../dns/address.js';
import { RecordClass, RecordType, typeNames } from '../../dns/constants.js';
import { decodeMessage } from '../../dns/message.js';
import { describeQuestion, formatName } from '../../dns/name.js';
import { formatRdata } from '../../dns/rdata.js';
import type { WireName } from '../../dns/record.js';
import { buildPeer, buildRequest } from '../../query/inspect/request.js';
import type { DryRun } from '../../query/simulation/dry-run.js';
import type { SimulatedQuery } from '../../query/simulation/simulator.js';
import { type Observation, outcomeOf, type QueryOutcome } from '../../query/simulation/treatment.js';
import { UNKNOWN_DATA, type Upstream } from '../../query/simulation/upstream.js';
import type { ListMatch } from '../../request/list-match.js';
import type { TypedData } from '../../schema/records.js';
import { excerpt } from '../../text/suggest.js';

const TTL = 300;

/** One query of an assertion. */
export interface Probe extends SimulatedQuery {
  readonly qname: WireName;
  readonly upstream?: Upstream;
}

export type ProbeRun = DryRun &
  Observation & {
    /** Whether the resolver validates the name. It is looked up only for an assertion that asks. */
    readonly isValidated?: boolean;
  };

/** Why an assertion is false. A field is absent where there was none. */
export type AssertionFailure = {
  /** Names the assertion, the query and what is at fault. */
  readonly message: string;
  readonly qname: string;
  readonly outcome: QueryOutcome;
  readonly view?: string;
  readonly policy?: string;
  readonly list?: string;
  /** The entry or rule because of which the policy decided. */
  readonly entry?: string;
};

function pretend(answer: PretendedAnswer, qname: WireName): Upstream {
  if (typeof answer === 'string') {
    const kind = answer === 'nxdomain' ? Kind.nxdomain : Kind.nxrrset;
    return (name) => (name === qname ? { kind, answer: [] } : undefined);
  }
  const records = answer.map(({ name = qname, type, data }) => ({ name, type, data, ttl: TTL }));
  return (name, type) => {
    const owned = records.filter((record) => record.name === name);
    const data = owned.filter((record) => record.type === type || type === RecordType.ANY);
    if (data.length > 0) return { kind: Kind.data, answer: data };
    if (owned.length === 0) return undefined;
    return owned[0].type === RecordType.CNAME
      ? { kind: Kind.cname, answer: owned }
      : { kind: Kind.nxrrset, answer: [] };
  };
}

export function probesOf(config: AssertionConfig, names: readonly WireName[]): Probe[] {
  const { qtype, answer } = config;
  const peer = buildPeer(config['client-address'], config['destination-address'], config.tcp);
  return names.map((qname) => ({
    qname,
    peer,
    request: buildRequest({ qname, qtype, qclass: RecordClass.IN, flags: ['rd'], 'device-id': config['device-id'] }),
    upstream: answer && pretend(answer, qname),
  }));
}

function describeRecords(records: readonly TypedData[]): string {
  const texts = records.map(({ type, data }) => `${typeNames.format(type)} ${formatRdata(type, data)}`);
  return texts.sort().join(', ') || 'no records';
}

/** The outcome, and how the run differs from what is expected, if it does. */
export function judge(config: AssertionConfig, run: ProbeRun): { outcome: QueryOutcome; difference?: string } {
  const message = decodeMessage(run.response);
  const outcome = outcomeOf(run, message);
  const { expect, 'expect-policy': policy, 'expect-records': records } = config;
  if (!expect.includes(outcome)) return { outcome, difference: `is ${outcome}, not ${expect.join(' or ')}` };
  if (policy !== undefined && policy !== run.policy) {
    return { outcome, difference: `is ${outcome}, but not by policy ${excerpt(policy)}` };
  }
  const validation = config['expect-validation'];
  if (validation !== undefined && validation !== run.isValidated) {
    return { outcome, difference: `is ${outcome} ${validation ? 'without' : 'with'} DNSSEC validation` };
  }
  if (records === undefined) return { outcome };
  const hidden: number[] = records.some(({ type }) => type === RecordType.CNAME) ? [] : [RecordType.CNAME];
  const given = (message?.answer ?? []).filter(({ type }) => type !== UNKNOWN_DATA && !hidden.includes(type));
  const [got, wanted] = [describeRecords(given), describeRecords(records)];
  return got === wanted ? { outcome } : { outcome, difference: `gets ${got}, not ${wanted}` };
}

function describeMatch({ type, list, entry, alias }: ListMatch): string {
  const through = alias === undefined ? '' : `, through the alias ${alias}`;
  return `the ${type === 'rule-list' ? 'rule' : 'entry'} ${excerpt(entry)} of ${type} ${excerpt(list)}${through}`;
}

/** Says which policy decided a run, and why. */
export function describeDecision({ policy, explanation: { decidingMatch } }: ProbeRun): string {
  return `policy ${excerpt(policy)}${decidingMatch ? `, for ${describeMatch(decidingMatch)}` : ''}`;
}

function describeCause(config: AssertionConfig, run: ProbeRun, outcome: QueryOutcome): string {
  if (run.view === '') return 'no view-selector matches';
  const place = `in view ${excerpt(run.view)}`;
  if (config.expect.includes(outcome) && run.isValidated !== config['expect-validation'])
    return `${place} resolver ${excerpt(run.resolver)} has ${run.isValidated ? 'a' : 'no'} trust anchor in force for it`;
  if (run.policy !== '') return `${place} it is decided by ${describeDecision(run)}`;
  if (outcome === 'preloaded') return `${place} resolver ${excerpt(run.resolver)} answers from its own data`;
  if (config.view === undefined && config.expect.includes('refused'))
    return `a view-selector puts this client ${place}, where no policy refuses it`;
  const last = run.explanation.matches.at(-1);
  const remark = last === undefined ? '' : `; policy ${excerpt(last.policy)} found ${describeMatch(last)}`;
  return `${place} no policy decides it${remark}`;
}

/** `time` is given when a calendar made it matter. */
export function failureOf(config: AssertionConfig, { qname }: Probe, run: ProbeRun, time?: number): AssertionFailure {
  const { outcome, difference } = judge(config, run);
  const client = config.view === undefined ? ` from ${formatAddress(config['client-address'].address)}` : '';
  const when = time === undefined ? '' : ` at ${new Date(time).toISOString().replace(/\.\d+Z$/, 'Z')}`;
  const query = `${describeQuestion(qname, config.qtype)}${client}${when}${config['over-limit'] ? ', over the rate limit,' : ''}`;
  const { decidingMatch } = run.explanation;
  return {
    message: `assertion ${excerpt(config.name)}: ${query} ${difference}: ${describeCause(config, run, outcome)}`,
    qname: formatName(qname),
    outcome,
    view: run.view || undefined,
    policy: run.policy || undefined,
    list: decidingMatch?.list,
    entry: decidingMatch?.entry,
  };
}
