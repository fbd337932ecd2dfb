import type { Table } from '../../engine/base/value.js';
import { readItem } from '../../engine/config/access.js';
import { feedFills, placedFeeds } from '../../engine/config/feeds.js';
import { findRevisions, revisionThatAdded } from '../../engine/config/history/search.js';
import { ENTRY_KINDS } from '../../engine/config/kinds.js';
import { activeFields, LayerStack } from '../../engine/config/layers.js';
import { type Address, formatAddress } from '../../engine/dns/address.js';
import { OPERATOR_LAYER } from '../../engine/schema/objects/layer.js';
import { objectType } from '../../engine/schema/registry.js';
import type { Contents } from '../../engine/store/connection.js';
import type { Revision } from '../../engine/store/history.js';
import { formatInline } from '../../engine/text/print.js';

export const REASON_HELP = {
  qname: 'The name that was asked for.',
  qtype: 'The type.',
  client: "The client's address.",
  outcome: 'resolved, preloaded, blocked, redirected, refused, failed, truncated or dropped.',
  rcode: 'The response code, unless the query is dropped.',
  answer: 'The type and data of each record of the answer.',
  notice: 'The text of the extended error that the client gets.',
  cause: 'Why a lookup failed.',
  view: "The client's view.",
  resolver: "The view's resolver.",
  policy: 'The policy that decided, or that let the query through because of a list.',
  selector: "That policy's selector, when no list entry is the reason.",
  'list-type': 'name-list, address-list or rule-list.',
  list: 'The list with the entry or rule that matched.',
  entry: 'That entry or rule.',
  effect: 'decides, allows (it makes an exception) or logs (its list only logs).',
  matched: 'The name or address that it matched.',
  alias: 'The alias target that was being looked up, if the match was not on the name that was asked for.',
  tag: "The entry's tag.",
  feed: 'The feed that fills its list.',
  layer: 'Its layer, unless that is operator.',
  revision: 'The revision that added the entry, or else last changed the policy, if history still has it.',
  time: 'When that revision was made.',
  user: 'Who made it.',
  message: 'The reason that they gave.',
} as const;

export type Reasons = { readonly [Name in Exclude<keyof typeof REASON_HELP, 'answer'>]: string | undefined } & {
  readonly answer: readonly string[];
};

function textOf(table: Table | undefined, name: string): string | undefined {
  return typeof table?.[name] === 'string' && table[name] !== '' ? table[name] : undefined;
}

/** Without a deciding policy, a caller wants to know why a name was not blocked. */
function tellingMatch(response: Table): { match?: Table; effect?: string } {
  const matches = (response.matches ?? []) as Table[];
  if (response.policy !== undefined) {
    const match = matches.find(({ decides }) => decides !== undefined);
    return { match, effect: match && 'decides' };
  }
  const ran = ((response.policies ?? []) as Table[]).filter(({ match }) => match === 'true');
  const isAboutName = ({ by }: Table): boolean => by !== 'client-address' && by !== 'destination-address';
  const allows =
    matches.find(({ effect }) => effect === 'passed') ??
    matches.find((match) => match.negated !== undefined && isAboutName(match)) ??
    matches.find((match) => match.effect === undefined && isAboutName(match) && match.policy === ran.at(-1)?.policy);
  if (allows !== undefined) return { match: allows, effect: 'allows' };
  const logs = matches.find(({ effect }) => effect === 'logged');
  return { match: logs, effect: logs && 'logs' };
}

interface Origin {
  readonly listType?: string;
  readonly list?: string;
  readonly entry?: string;
  readonly tag?: string;
  readonly feed?: string;
  readonly layer?: string;
  readonly revision?: Revision;
}

function originOfEntry(contents: Contents, layers: LayerStack, match: Table): Origin {
  const kind = ENTRY_KINDS.find(({ listType }) => match[listType] !== undefined);
  if (kind === undefined) return {};
  const [list, entry] = [String(match[kind.listType]), String(match.rule ?? match.entry)];
  const type = objectType(kind.nodeType);
  const { fields } = type.validateKey({ list, [kind.keyField]: entry });
  const layer = layers.visible.findLast((name) => readItem(contents, { type, layer: name, fields }) !== undefined);
  if (layer === undefined) return { listType: kind.listType, list, entry };
  const feed = [...placedFeeds(contents, layers)].find((one) =>
    feedFills(one, { type: kind.listType, name: list, layer }),
  );
  const tag = textOf(readItem(contents, { type, layer, fields }), 'tag');
  const revision = revisionThatAdded(contents, { type, layer, fields });
  return { listType: kind.listType, list, entry, tag, feed: feed?.name, layer, revision };
}

function originOfPolicy(contents: Contents, name: string): Origin {
  const [revision] = findRevisions(contents, { subject: { type: objectType('policy'), match: { name } } });
  return { revision };
}

/** Adds to a response of `server.query` what only the database knows. */
export function findReasons(contents: Contents, response: Table, client: Address): Reasons {
  const layers = new LayerStack(contents);
  const { match, effect } = tellingMatch(response);
  const policy = textOf(response, 'policy') ?? textOf(match, 'policy');
  const policyFields =
    policy === undefined || match !== undefined
      ? undefined
      : activeFields(contents, { type: 'policy', key: policy }, layers);
  const origin = match ? originOfEntry(contents, layers, match) : policy ? originOfPolicy(contents, policy) : {};
  const { revision } = origin;
  return {
    qname: textOf(response, 'qname'),
    qtype: textOf(response, 'qtype'),
    client: formatAddress(client),
    outcome: textOf(response, 'outcome'),
    rcode: textOf(response, 'rcode'),
    answer: ((response.answer ?? []) as string[][]).map(([, type, , data]) => `${type} ${data}`),
    notice: textOf(response, 'extended-error-text'),
    cause: textOf(response, 'failure-cause'),
    view: textOf(response, 'view'),
    resolver: textOf(response, 'resolver'),
    policy,
    selector: policyFields?.selector && formatInline(policyFields.selector, 'tell'),
    'list-type': origin.listType,
    list: origin.list,
    entry: origin.entry,
    effect,
    matched: textOf(match, 'subject'),
    alias: textOf(match, 'alias'),
    tag: origin.tag,
    feed: origin.feed,
    layer: origin.layer === OPERATOR_LAYER ? undefined : origin.layer,
    revision: revision && String(revision.revision),
    time: revision && new Date(revision.time).toISOString(),
    user: revision?.user,
    message: revision?.message || undefined,
  };
}
