import { encodeEntry, Kind } from '../../cache/entry.js';
import { ROOT } from '../../dns/name.js';
import { readUint16 } from '../../dns/rdata-layout.js';
import { ZoneKey } from '../../dnssec/keys.js';
import { ROOT_KEY_TAGS_TYPE } from '../source.js';
import { anchorEntryPoints, type TrustAnchors } from './anchors.js';

/** The answer to a lookup of `ROOT_KEY_TAGS_TYPE`. Keys that are revoked or still in their hold-down time are left out. */
export function rootKeyTagsEntry(anchors: TrustAnchors | undefined): Buffer {
  const anchor = anchors?.covering(ROOT);
  const { digests, keys } = anchor === undefined ? { digests: [], keys: [] } : anchorEntryPoints(anchor);
  const tags = [...digests.map((digest) => readUint16(digest, 0)), ...keys.map((key) => new ZoneKey(key).tag)];
  const data = Uint8Array.from(tags.flatMap((tag) => [tag >> 8, tag & 0xff]));
  const answer = anchor === undefined ? [] : [{ name: ROOT, type: ROOT_KEY_TAGS_TYPE, ttl: 0, data }];
  return encodeEntry(ROOT, {
    kind: anchor === undefined ? Kind.nxrrset : Kind.data,
    answer,
    authority: [],
    ttl: 0,
    expires: 0,
  });
}
