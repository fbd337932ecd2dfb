import { shortened } from '../../engine/base/cut.js';
import type { Reasons } from './reasons.js';

const MAX_RECORDS = 4;
const MAX_SELECTOR = 200;

function whatClientGets({ outcome, rcode, answer, qtype }: Reasons): string {
  if (outcome === 'dropped') return 'no response';
  if (outcome === 'truncated') return 'told to ask again over TCP';
  if (rcode === 'NXDOMAIN') return '"no such name" (NXDOMAIN)';
  if (rcode !== 'NOERROR') return `an error (${rcode})`;
  if (answer.length === 0) return `"no ${qtype} records" (an empty answer)`;
  const more = answer.length > MAX_RECORDS ? ` and ${answer.length - MAX_RECORDS} more` : '';
  return `${answer.slice(0, MAX_RECORDS).join(', ')}${more}`;
}

function headline(reasons: Reasons): string {
  const { qname, qtype, outcome, client } = reasons;
  const verbs: Partial<Record<string, string>> = {
    failed: 'fails',
    preloaded: 'is answered locally',
    resolved: 'resolves normally',
  };
  return `${qname} (${qtype}) ${verbs[outcome ?? ''] ?? `is ${outcome}`} for ${client}, which gets ${whatClientGets(reasons)}.`;
}

function decision({ outcome, view, resolver, policy, effect, client }: Reasons): string {
  if (view === undefined) return `No view-selector matches ${client}, so this server does not serve that address.`;
  const inView = `The client is in view '${view}'`;
  if (effect === 'allows') return `${inView}, where policy '${policy}' makes an exception for this query.`;
  if (effect === 'logs') return `${inView}, where policy '${policy}' would act if its rule-list were not in log mode.`;
  if (policy !== undefined) return `${inView}, where policy '${policy}' decides.`;
  if (outcome === 'preloaded')
    return `${inView}. The answer is local data of resolver '${resolver}'; no policy changes it.`;
  return `${inView}, and no policy changes the answer.`;
}

function match(reasons: Reasons): string[] {
  const { qname, alias, list, entry, matched, tag, feed, layer, selector } = reasons;
  if (list === undefined)
    return selector === undefined ? [] : [`Its selector is ${shortened(selector, MAX_SELECTOR)}.`];
  const type = reasons['list-type'];
  const notes = [tag && `tag '${tag}'`, feed && `feed '${feed}'`, layer && `layer '${layer}'`].filter(
    (note) => note !== undefined,
  );
  const what = `the ${type === 'rule-list' ? 'rule' : 'entry'} ${entry} of ${type} '${list}'`;
  return [
    ...(alias === undefined ? [] : [`${qname} is an alias that leads to ${alias}.`]),
    `${matched} matches ${what}${notes.length > 0 ? ` (${notes.join(', ')})` : ''}.`,
  ];
}

function origin({ list, policy, revision, time, user, message }: Reasons): string[] {
  if (policy === undefined) return [];
  const event = list === undefined ? 'The policy was last changed' : 'That was added';
  if (revision === undefined) return [`${event} before the oldest revision that history keeps.`];
  const when = `${time?.slice(0, 10)} at ${time?.slice(11, 16)} UTC`;
  return [`${event} in revision ${revision}, on ${when}, by ${user}${message === undefined ? '' : `: "${message}"`}.`];
}

/** A few lines that a help desk can read out. */
export function sentencesOf(reasons: Reasons): string[] {
  const { cause, notice } = reasons;
  const lines = [
    headline(reasons),
    ...(cause === undefined ? [] : [`The cause: ${cause}.`]),
    decision(reasons),
    ...match(reasons),
    ...origin(reasons),
    ...(notice === undefined ? [] : [`The response carries the notice "${notice}".`]),
  ];
  return lines.map((line) => line.replace(/\s*\n\s*/g, ' '));
}
