import { encodeEntry, Kind, Security } from '../../cache/entry.js';
import { RecordType } from '../../dns/constants.js';
import { formatName, isSubdomain, isWildcardName, labelCount, nameSuffix, parentName } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import { proveNameError, proveNoData, proveWildcard } from '../../dnssec/denial.js';
import { isDenialType } from '../../dnssec/proof.js';
import { coveredType, LABELS_OFFSET } from '../../dnssec/record-set.js';
import type { Verdict } from '../../dnssec/verdict.js';
import { shortestTtl } from '../cache/delegation.js';
import { Space, WHOLE_NAME } from '../cache/key.js';
import type { ProofCache } from '../cache/proof-cache.js';
import { CURRENT } from '../cache/resolver-cache.js';
import type { SignedSet } from '../cache/zone-proofs.js';
import { copySet, type ZoneProofs } from '../cache/zone-proofs.js';
import type { CacheQuestion } from '../common/task.js';
import { authorityName, type Task } from '../common/task.js';
import type { ResolvedStep } from '../iterator/resolved-step.js';
import type { TrustAnchors } from '../validator/anchors.js';
import { lifetime } from './cache-rules.js';
import type { CacheContext } from './stale.js';

/* Aggressive use of validated NSEC and NSEC3 records (RFC 8198). */

/** What is needed to keep proofs and to answer from them. */
export interface SynthesisContext extends CacheContext {
  readonly proofs: ProofCache;
  readonly anchors: TrustAnchors;
}

/** Each label of a name may cost an NSEC3 hash. Names that are deeper inside their zone are asked upstream. */
const MAX_LABELS_BELOW_ZONE = 10;

/** The number of labels that the set's signatures were made for, if they agree. */
function signedLabels(records: readonly ResourceRecord[]): number | undefined {
  const [first, ...others] = records
    .filter(({ type }) => type === RecordType.RRSIG)
    .map(({ data }) => data[LABELS_OFFSET]);
  return others.every((labels) => labels === first) ? first : undefined;
}

function setsOf(records: readonly ResourceRecord[]): ResourceRecord[][] {
  const isSignature = ({ type }: ResourceRecord): boolean => type === RecordType.RRSIG;
  return records
    .filter((record) => !isSignature(record))
    .map((record) => [
      record,
      ...records.filter(
        (other) => isSignature(other) && other.name === record.name && coveredType(other) === record.type,
      ),
    ]);
}

/** Keeps the proof of a secure denial or wildcard answer. */
export function keepProof(context: SynthesisContext, task: Task<CacheContext>, resolved: ResolvedStep): void {
  const { step, verdict, proofSigner: zone } = resolved;
  const { config } = context.settings;
  if (zone === undefined || verdict?.status !== 'secure' || !config['aggressive-nsec'] || resolved.scope > 0) return;
  const now = context.now();
  // One record stands for many names here, so min-cache-ttl does not lengthen its life (RFC 9077).
  const ttl = Math.min(
    lifetime(task, resolved),
    shortestTtl(step.authority),
    shortestTtl(step.answer),
    config['max-ncache-ttl'],
  );
  if (ttl <= 0) return;
  context.proofs.update(task, zone, now, (proofs) => {
    for (const set of setsOf(step.authority)) {
      const [{ name, type }] = set;
      // A wildcard's NSEC record verifies under any owner, so only records under their own name are kept.
      if (signedLabels(set) !== labelCount(name) - (isWildcardName(name) ? 1 : 0) || !isSubdomain(name, zone)) continue;
      if (isDenialType(type)) proofs.addLink(set, now + ttl, now);
      else if (type === RecordType.SOA && name === zone && proofs.soa?.expires !== now + ttl)
        proofs.soa = copySet(set, now + ttl);
    }
    proofs.origin = resolved.origin;
    const labels = signedLabels(step.answer);
    const isWildcard = labels !== undefined && labels < labelCount(step.name) && step.answer[0].name === step.name;
    if (isWildcard && task.subnet === '' && task.type !== RecordType.ANY && !isWildcardName(step.name))
      proofs.addWildcard(nameSuffix(step.name, labels), step.answer, now + ttl);
  });
}

/** Whether the name would be asked of the zone's servers, and validated by the zone's chain of trust. */
function isServedBy({ anchors, settings }: SynthesisContext, name: WireName, zone: WireName): boolean {
  const anchor = anchors.covering(name);
  return (
    anchor !== undefined &&
    anchor === anchors.covering(zone) &&
    settings.forwarding.closestTo(name) === settings.forwarding.closestTo(zone) &&
    settings.stubs.closestTo(name) === settings.stubs.closestTo(zone)
  );
}

interface Synthesized {
  readonly kind: Kind;
  readonly answer?: SignedSet;
  readonly authority: readonly SignedSet[];
}

function synthesize(proofs: ZoneProofs, { name, type, subnet }: CacheQuestion, now: number): Synthesized | undefined {
  const used: SignedSet[] = [];
  const chain = proofs.chain(now, used);
  const holds = (prove: () => Verdict): boolean => {
    used.length = 0;
    return prove().status === 'secure';
  };
  // These questions ask for whatever the name has, so a list of types does not answer them.
  const hasOneType = type !== RecordType.ANY && type !== RecordType.RRSIG && type !== RecordType.NSEC;
  for (let parent = name; hasOneType && subnet === '' && parent !== proofs.zone; ) {
    parent = parentName(parent);
    const data = proofs.wildcard(parent, type, now);
    const answer = data ?? proofs.wildcard(parent, RecordType.CNAME, now);
    if (answer !== undefined && holds(() => proveWildcard(chain, name, parent)))
      return { kind: data === undefined ? Kind.cname : Kind.data, answer, authority: used };
  }
  const { soa } = proofs;
  if (soa === undefined || soa.expires <= now) return undefined;
  if (holds(() => proveNameError(chain, name))) return { kind: Kind.nxdomain, authority: [soa, ...used] };
  return hasOneType && holds(() => proveNoData(chain, name, type))
    ? { kind: Kind.nxrrset, authority: [soa, ...used] }
    : undefined;
}

/** The entry that cached proofs give for a question, if they give one. It goes into the cache like any answer. */
export function synthesizeAnswer(
  context: SynthesisContext,
  question: CacheQuestion,
  trace: string[] | undefined,
): Buffer | undefined {
  const { name, type, subnet } = question;
  const home = authorityName(name, type);
  const proofs = context.proofs.closest(home);
  if (proofs === undefined || !isServedBy(context, home, proofs.zone)) return undefined;
  if (labelCount(name) - labelCount(proofs.zone) > MAX_LABELS_BELOW_ZONE) return undefined;
  const now = context.now();
  const result = synthesize(proofs, question, now);
  if (result === undefined) return undefined;
  const { kind, answer, authority } = result;
  let expires = answer?.expires ?? Infinity;
  const proof: ResourceRecord[] = [];
  for (const set of authority) {
    expires = Math.min(expires, set.expires);
    for (const record of set.records) proof.push(record);
  }
  const entry = encodeEntry(name, {
    kind,
    answer: answer?.records.map(({ type, ttl, data }) => ({ name, type, ttl, data })) ?? [],
    authority: proof,
    ttl: expires - now,
    expires,
    security: Security.secure,
    origin: proofs.origin,
  });
  trace?.push(`answered from the cached NSEC or NSEC3 records of ${formatName(proofs.zone)}`);
  const key = kind === Kind.nxdomain && type !== RecordType.DS ? WHOLE_NAME : type;
  if (subnet === '') context.cache.put(CURRENT, Space.answer, name, key, entry, expires);
  return entry;
}
