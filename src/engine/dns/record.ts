/**
 * A domain name in uncompressed wire form, one character for each octet, ending with the root label: `\x03www\x00`.
 * Unless a function says otherwise it is in lower case, so names compare with `===` and serve as map keys.
 */
export type WireName = string;

/** A record of class IN. Names inside `data` are uncompressed. */
export interface ResourceRecord {
  readonly name: WireName;
  readonly type: number;
  readonly ttl: number;
  readonly data: Uint8Array;
}
