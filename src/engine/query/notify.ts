// Answers NOTIFY (RFC 1996) for the zones of feeds, and tells the main thread by an event.
import { FEED_NOTIFIED } from '../../features/feeds/feature.js';
import { type FeedConfig, feedObject, type TsigKeyConfig, tsigKeyObject } from '../../features/feeds/objects.js';
import { Refusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import { readSmallFileSync } from '../base/system/small-file.js';
import { type Address, aclAllows, compareAddresses, formatAddress } from '../dns/address.js';
import { Flag, HEADER_SIZE, Opcode, Rcode, RecordType } from '../dns/constants.js';
import { nameFromBytes, tryParseName } from '../dns/name.js';
import { sign, signatureOf, verifyRequest } from '../fetch/tsig.js';
import { parseTsigKey } from '../fetch/tsig-key.js';
import { questionEnd } from '../fetch/wire.js';
import { EventQuota } from '../policy/event-quota.js';
import type { Query } from '../request/query.js';
import type { ObjectChange } from '../store/update.js';
import { decodeText } from '../text/file.js';

/** For each feed, on each thread. A source address is easily forged, and each NOTIFY leads to a request to a primary. */
const NOTIFIES_PER_SECOND = 10;

interface ZoneFeed {
  readonly config: FeedConfig;
  readonly quota: EventQuota;
}

function mayNotify({ primaries = [], 'allow-notify': acl = [] }: FeedConfig, sender: Address): boolean {
  return primaries.some(({ address }) => compareAddresses(address, sender) === 0) || aclAllows(acl, sender);
}

function responseTo(request: Buffer, rcode: number): Buffer {
  const response = Buffer.from(request.subarray(0, questionEnd(request)));
  response.writeUInt16BE(Flag.QR | Flag.AA | (Opcode.NOTIFY << 11) | rcode, 2);
  return response.fill(0, 6, HEADER_SIZE);
}

export class NotifyReceiver {
  private readonly feeds = new Map<string, ZoneFeed>();
  private readonly keys = new Map<string, TsigKeyConfig>();

  constructor(private readonly host: Host) {}

  apply(objects: readonly ObjectChange[]): void {
    for (const { type, key, fields } of objects) {
      if (type === tsigKeyObject.name) {
        if (fields === undefined) this.keys.delete(key);
        else this.keys.set(key, tsigKeyObject.decode(fields));
      } else if (type === feedObject.name) {
        if (fields?.zone === undefined) this.feeds.delete(key);
        else this.feeds.set(key, { config: feedObject.decode(fields), quota: new EventQuota(NOTIFIES_PER_SECOND) });
      }
    }
  }

  /** Without a feed by transfer, NOTIFY is an opcode like any other that is not implemented. */
  handles(query: Query): boolean {
    return this.feeds.size > 0 && ((query.requestFlags >> 11) & 0xf) === Opcode.NOTIFY;
  }

  /** Returns the response, which is empty if there is to be none, or the rcode of an error response. */
  answer(query: Query): Uint8Array | number {
    if (query.queryType !== RecordType.SOA) return Rcode.FORMERR;
    const zone = nameFromBytes(query.initialName);
    const sender = query.clientAddress;
    const meant = [...this.feeds.values()].filter(({ config }) => config.zone === zone && mayNotify(config, sender));
    if (meant.length === 0) return Rcode.REFUSED;
    // A primary that gets no response sends its NOTIFY again later.
    if (!meant[0].quota.take(query.nowSeconds)) return new Uint8Array();
    const request = Buffer.from(query.packet.subarray(query.packetStart, query.packetStart + query.requestSize));
    try {
      const response = this.accept(request, meant);
      for (const { config } of meant) {
        this.host.emit({ type: FEED_NOTIFIED, name: config.name, address: formatAddress(sender) });
      }
      return response;
    } catch (error) {
      const cause = error instanceof Refusal ? error.message : "the key's file cannot be read";
      this.host.log('warning', `feed ${meant[0].config.name}: NOTIFY from ${formatAddress(sender)} refused: ${cause}`);
      return Rcode.NOTAUTH;
    }
  }

  /** A NOTIFY need not be signed, because it only starts a transfer, which is. If it is signed, so is the response. */
  private accept(request: Buffer, meant: readonly ZoneFeed[]): Buffer {
    const response = responseTo(request, Rcode.NOERROR);
    const signature = signatureOf(request);
    if (signature === undefined) return response;
    const names = meant.flatMap(({ config }) => config['tsig-key'] ?? []);
    const config = this.keys.get(names.find((name) => tryParseName(name) === signature.keyName) ?? '');
    if (config === undefined) throw new Refusal("it is signed with another key than the feed's");
    const path = String(config['secret-file']);
    const key = parseTsigKey(config.name, config.algorithm, config.secret ?? decodeText(readSmallFileSync(path), path));
    verifyRequest(request, signature, key, this.host.now());
    return sign(response, key, this.host.now(), signature.mac).signed;
  }
}
