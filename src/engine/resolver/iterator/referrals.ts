import { Kind } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { type Message, nameInData, startsWithName } from '../../dns/message.js';
import { formatName, labelCount, ROOT } from '../../dns/name.js';
import type { ResourceRecord } from '../../dns/record.js';
import { type Delegation, nameServers, shortestTtl } from '../cache/delegation.js';
import {
  FAILED_DELEGATION_SECONDS,
  FAILURE_SECONDS,
  MAX_SERVERS_PER_ZONE,
  MIN_DELEGATION_SECONDS,
} from '../common/limits.js';
import type { Server } from '../upstream/servers.js';
import type { ZoneQueryContext, ZoneQueryTask } from './context.js';
import { isRegistry } from './minimise.js';
import { addressRecords, type Referral } from './response.js';
import { ZoneQuery } from './zone-query.js';

function expiryOf(context: ZoneQueryContext, records: readonly ResourceRecord[]): number {
  const ttl = Math.min(shortestTtl(records), context.settings.config['max-cache-ttl']);
  return context.now() + Math.max(ttl, MIN_DELEGATION_SECONDS);
}

/** `type` is that of the question that was referred. */
export function adoptReferral(
  task: ZoneQueryTask,
  parent: Delegation,
  referral: Referral,
  server: Server,
  type: number,
): Delegation {
  const { context } = task;
  const { zone, proof } = referral;
  const servers = nameServers(referral.servers, referral.glue, context.settings.upstreamPort);
  const glue = referral.glue.filter(({ name }) => servers.some((each) => each.name === name));
  // A delegation expires with its parent, or the subzones of a revoked domain would stay reachable.
  const parentExpires = labelCount(parent.zone) > 1 ? parent.expires : Infinity;
  const delegation: Delegation = {
    zone,
    source: 'referral',
    servers,
    expires: Math.min(expiryOf(context, [...referral.servers, ...glue]), parentExpires),
    parent: { zone: parent.zone, server: server.key },
    proof: proof.length === 0 ? undefined : { records: proof, expires: expiryOf(context, proof) },
  };
  task.trace?.push(`referral to ${formatName(zone)}: ${servers.map(({ name }) => formatName(name)).join(' ')}`);
  // Where a query for A showed no zone cut, a referral for another type is followed but not cached.
  const isDisputed = type !== RecordType.A && !isRegistry(parent) && context.delegations.isInside(zone, context.now());
  return isDisputed ? delegation : context.delegations.put(task, delegation);
}

/** Shortens the delegation, so that the parent is asked again soon. Asking at once would flood it (RFC 9520, section 3.3). */
export function noteAllServersFailed(task: ZoneQueryTask, { zone }: Delegation): void {
  if (task.aborted || task.hitLocalLimit || task.budget.exhausted) return;
  const { delegations } = task.context;
  const now = task.context.now();
  const current = delegations.get(zone, now);
  const expires = now + FAILED_DELEGATION_SECONDS;
  if (current?.parent !== undefined && current.expires > expires) delegations.put(task, { ...current, expires });
}

/** Keeps in reserve the servers that a zone names and its parent does not. They last no longer than the referral. */
export function noteChildServers(task: ZoneQueryTask, delegation: Delegation, { answer, authority }: Message): void {
  const { context } = task;
  const { servers, zone, source } = delegation;
  if (source !== 'referral') return;
  const before = servers.length;
  for (const record of authority.length > 0 ? authority : answer) {
    if (record.type !== RecordType.NS || record.name !== zone || servers.length >= MAX_SERVERS_PER_ZONE) continue;
    const { data } = record;
    if (!servers.some(({ name }) => startsWithName(data, name)))
      servers.push({ name: nameInData(data), glue: [], reserve: true });
  }
  if (servers.length > before && context.delegations.get(zone, context.now()) === delegation) {
    context.delegations.put(task, delegation);
  }
}

/** Asks the hints for the current root servers (RFC 8109). The hints stay as a fallback. */
export async function prime(task: ZoneQueryTask): Promise<void> {
  const { context } = task;
  const { hints, upstreamPort } = context.settings;
  const query = new ZoneQuery(task, hints.delegation, task, hints.onLoopback);
  const reply = await query.next('brief').finally(() => query.close());
  const step = reply?.response.kind === 'answer' ? reply.response.step : undefined;
  const records = step?.kind === Kind.data ? step.answer.filter(({ type }) => type === RecordType.NS) : [];
  const named = nameServers(records, reply ? addressRecords(reply.message, ROOT) : [], upstreamPort);
  const primed = named.filter(({ glue }) => glue.length > 0);
  const reserve = hints.delegation.servers.map(({ name, glue }) => ({ name, glue, reserve: true }));
  const expires = records.length > 0 ? expiryOf(context, records) : context.now() + FAILURE_SECONDS.longest;
  if (task.aborted) return;
  context.delegations.put(task, { zone: ROOT, source: 'referral', servers: [...primed, ...reserve], expires });
}
