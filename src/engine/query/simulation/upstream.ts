import { encodeEntry, Kind } from '../../cache/entry.js';
import { Flag, Rcode, RecordType } from '../../dns/constants.js';
import type { Message } from '../../dns/message.js';
import { lowerName, nameFromBytes } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { AnswerSource } from '../../resolver/source.js';

/** A private-use type. One such record stands for whatever the internet would say, and no selector can test it. */
export const UNKNOWN_DATA = 65280;
const TTL = 300;

/** What the internet says about one name and type. */
export interface UpstreamAnswer {
  readonly kind: Kind;
  readonly answer: readonly ResourceRecord[];
  /** The address of the server that gave it. */
  readonly origin?: Uint8Array;
}

/** Stands for the internet. Where it gives no answer, the name has data that no selector can test. */
export type Upstream = (name: WireName, type: number, resolver: string) => UpstreamAnswer | undefined;

export function unknownData(name: WireName, resolver: string): UpstreamAnswer {
  const data = Buffer.from(name + resolver.slice(0, 64), 'latin1');
  return { kind: Kind.data, answer: [{ name, type: UNKNOWN_DATA, ttl: TTL, data }] };
}

function stepFromCapture(response: Message, name: WireName, type: number): UpstreamAnswer | undefined {
  if (response.question?.type !== type || response.flags & Flag.TC) return undefined;
  const owned = response.answer.filter((record) => record.name === name);
  const data = owned.filter((record) => record.type === type);
  if (data.length > 0) return { kind: Kind.data, answer: data };
  const alias = owned.find((record) => record.type === RecordType.CNAME);
  if (alias !== undefined) return { kind: Kind.cname, answer: [alias] };
  const last = response.answer.findLast((record) => record.type === RecordType.CNAME);
  const endOfChain = last === undefined ? response.question.name : lowerName(nameFromBytes(last.data));
  if (owned.length > 0 || name !== endOfChain) return undefined;
  if (response.rcode === Rcode.NXDOMAIN) return { kind: Kind.nxdomain, answer: [] };
  return response.rcode === Rcode.NOERROR ? { kind: Kind.nxrrset, answer: [] } : undefined;
}

/** Answers as the servers did that gave a client this response. */
export function upstreamOf(response: Message | undefined): Upstream | undefined {
  return response && ((name, type) => stepFromCapture(response, name, type));
}

/** Takes the place of the cache and the network. It answers at once and sends nothing. */
export class SimulatedNetwork {
  /** Whether the current query needed it. */
  wasAsked = false;
  private upstream: Upstream | undefined;

  beginQuery(upstream: Upstream | undefined): void {
    this.upstream = upstream;
    this.wasAsked = false;
  }

  /** The resolver's own data comes first, as it does in the daemon. */
  behind(resolver: string, local: AnswerSource): AnswerSource {
    return {
      acceptsSubnet: (question) => local.acceptsSubnet(question),
      resolve: (question, done) => local.resolve(question, done),
      read: (question, now, into, offset) => {
        const length = local.read(question, now, into, offset);
        if (length > 0) return length;
        const entry = this.entryFor(resolver, nameFromBytes(question.name), question.type, now);
        into.set(entry, offset);
        return entry.length;
      },
    };
  }

  private entryFor(resolver: string, name: WireName, type: number, now: number): Uint8Array {
    this.wasAsked = true;
    const { kind, answer, origin } = this.upstream?.(name, type, resolver) ?? unknownData(name, resolver);
    return encodeEntry(name, { kind, answer, origin, authority: [], ttl: TTL, expires: now + TTL });
  }
}
