import { decodeEntry, Kind, Security } from '../../cache/entry.js';
import { formatName, parentName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { SECURE } from '../../dnssec/verdict.js';
import { Space, WHOLE_NAME } from '../cache/key.js';
import type { IteratorTask } from './context.js';
import type { ResolvedStep } from './resolved-step.js';

/*
 * Nothing exists below a name that does not exist (RFC 8020). Only a validated denial is taken that far, since many
 * unsigned servers deny their empty non-terminals. The same proof also covers the names below.
 */

export function nxdomainBelow(above: ResolvedStep, name: WireName): ResolvedStep {
  return { ...above, step: { ...above.step, name } };
}

/** Searches the ancestors of the task's name that lie below `present`, which is known to exist. */
export function cachedNxdomainAbove(task: IteratorTask, present: WireName): ResolvedStep | undefined {
  const { anchors, cache } = task.context;
  const anchor = task.purpose === 'answer' && !task.refreshes ? anchors.covering(task.name) : undefined;
  if (anchor === undefined) return undefined;
  const shortest = Math.max(present.length, anchor.zone.length);
  for (let above = parentName(task.name); above.length > shortest; above = parentName(above)) {
    const entry = cache.get(Space.answer, above, WHOLE_NAME);
    const answer = entry && decodeEntry(above, entry);
    if (answer?.kind !== Kind.nxdomain || answer.security !== Security.secure) continue;
    const { kind, authority, origin, expires, flags, extendedError } = answer;
    const ttl = expires - task.context.now();
    // Extended and stale entries are past their TTL, so they prove nothing about other names.
    if (ttl <= 0 || flags !== 0 || extendedError !== undefined) continue;
    task.trace?.push(`${formatName(above)} is known not to exist`);
    const step = { name: task.name, kind, answer: [], authority };
    return { step, verdict: SECURE, ttl, zone: present, origin, scope: 0 };
  }
  return undefined;
}
