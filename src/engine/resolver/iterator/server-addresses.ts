import type { Answer } from '../../cache/entry.js';
import { decodeEntry, Kind } from '../../cache/entry.js';
import { formatName, parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { NameServer, Resolved } from '../cache/delegation.js';
import { addressKeys } from '../cache/delegation.js';
import { Space } from '../cache/key.js';
import type { ServerKey } from '../common/server-key.js';
import { aliasTarget } from '../common/step.js';
import type { ZoneQueryContext, ZoneQueryTask } from './context.js';
import { logLame } from './lame-log.js';

/** RFC 2181 forbids an alias as a server's name, but operators use them. */
const MAX_SERVER_ALIASES = 3;

function remember(
  context: ZoneQueryContext,
  server: NameServer,
  type: number,
  { answer }: Answer,
  expires: number,
): Resolved {
  const records = answer.filter((record) => record.type === type);
  const resolved = { addresses: addressKeys(records, context.settings.upstreamPort), expires };
  server.resolved ??= new Map();
  server.resolved.set(type, resolved);
  return resolved;
}

/** What an earlier lookup of the server's name gave, if that still holds. */
export function knownAddresses(context: ZoneQueryContext, server: NameServer, type: number): Resolved | undefined {
  const now = context.now();
  const known = server.resolved?.get(type);
  if (known !== undefined && known.expires > now) return known;
  const entry = context.cache.get(Space.serverAddress, server.name, type);
  const answer = entry && decodeEntry(server.name, entry);
  if (answer === undefined || answer.expires <= now || answer.kind === Kind.failure) return undefined;
  return aliasTarget(answer) === undefined ? remember(context, server, type, answer, answer.expires) : undefined;
}

/** Looks up the addresses of a name server of `zone`. The last answer says why there are none, if so. */
export async function lookUpAddresses(
  task: ZoneQueryTask,
  zone: WireName,
  server: NameServer,
  type: number,
): Promise<{ addresses: readonly ServerKey[]; answer: Answer }> {
  const { context } = task;
  let expires = Infinity;
  let name = server.name;
  for (let aliases = 0; ; aliases++) {
    const answer = await context.lookUp(task, 'address', name, type);
    expires = Math.min(expires, answer.expires);
    const target = aliasTarget(answer);
    if (answer.kind === Kind.failure) return { addresses: [], answer };
    if (target === undefined) return { addresses: remember(context, server, type, answer, expires).addresses, answer };
    logLame(context, zone, () => `its server ${formatName(server.name)} is an alias`);
    if (aliases === MAX_SERVER_ALIASES) return { addresses: [], answer };
    name = target;
  }
}

/** The glue for the server in its own zone's delegation. It helps when that zone is wrong or down. */
export function glueElsewhere(context: ZoneQueryContext, name: WireName): readonly ServerKey[] {
  for (let zone = name; zone !== ROOT; zone = parentName(zone)) {
    const { servers = [] } = context.delegations.get(zone, context.now()) ?? {};
    const glue = servers.find((server) => server.name === name)?.glue ?? [];
    if (glue.length > 0) return glue;
  }
  return [];
}
