import { encodeEntry, Kind } from '../../cache/entry.js';
import { Flag, Rcode, RecordType } from '../../dns/constants.js';
import type { Message } from '../../dns/message.js';
import { lowerName, nameFromBytes } from '../../dns/name.js';
import type { ResourceRecord, WireName } from '../../dns/record.js';
import type { AnswerSource } from '../../resolver/source.js';

/** A private-use type. One such record stands for whatever the internet would say, and no selector can test it. */
const UNKNOWN_DATA = 65280;
const TTL = 300;

interface Step {
  readonly kind: Kind;
  readonly answer: readonly ResourceRecord[];
}

function stepFromCapture(response: Message, name: WireName, type: number): Step | undefined {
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

/** Stands where the network would be. It answers at once, from the capture if it can, and sends nothing. */
export class RecordedUpstream {
  /** Whether the current query needed it. */
  wasAsked = false;
  private response: Message | undefined;

  beginQuery(response: Message | undefined): void {
    this.response = response;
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
    const { kind, answer } = (this.response && stepFromCapture(this.response, name, type)) ?? {
      kind: Kind.data,
      answer: [{ name, type: UNKNOWN_DATA, ttl: TTL, data: Buffer.from(name + resolver.slice(0, 64), 'latin1') }],
    };
    return encodeEntry(name, { kind, answer, authority: [], ttl: TTL, expires: now + TTL });
  }
}
