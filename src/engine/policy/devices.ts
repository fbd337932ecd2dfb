import { keyedHash, randomHashKey } from '../base/hash.js';
import { stringToOctets } from '../base/octets.js';
import type { Request } from '../request/request.js';

const hashKey = randomHashKey();

/** A set of device ids, each within a view. The view is empty where it does not matter. */
export class DeviceSet {
  private readonly buckets = new Map<number, { readonly view: string; readonly octets: string }[]>();

  add(view: string, identifier: string): void {
    const bytes = stringToOctets(identifier);
    const hash = hashOf(view, bytes, 0, bytes.length);
    this.buckets.set(hash, [...(this.buckets.get(hash) ?? []), { view, octets: bytes.toString('latin1') }]);
  }

  delete(view: string, identifier: string): void {
    const bytes = stringToOctets(identifier);
    const hash = hashOf(view, bytes, 0, bytes.length);
    const octets = bytes.toString('latin1');
    const rest = this.buckets.get(hash)?.filter((device) => device.view !== view || device.octets !== octets) ?? [];
    if (rest.length === 0) this.buckets.delete(hash);
    else this.buckets.set(hash, rest);
  }

  /** Whether it holds the device id that the request carries. */
  has(view: string, { packet, deviceStart, deviceEnd }: Request): boolean {
    const bucket = deviceEnd === 0 ? undefined : this.buckets.get(hashOf(view, packet, deviceStart, deviceEnd));
    if (bucket === undefined) return false;
    for (let index = 0; index < bucket.length; index++) {
      if (bucket[index].view === view && spells(packet, deviceStart, deviceEnd, bucket[index].octets)) return true;
    }
    return false;
  }
}

/** The hash includes the view, because many subscribers may use the same device id. */
function hashOf(view: string, bytes: Uint8Array, start: number, end: number): number {
  let hash = keyedHash(hashKey, bytes, start, end);
  for (let index = 0; index < view.length; index++) hash = Math.imul(hash ^ view.charCodeAt(index), 0x01000193);
  return hash >> 1;
}

function spells(bytes: Uint8Array, start: number, end: number, octets: string): boolean {
  if (octets.length !== end - start) return false;
  for (let index = 0; index < octets.length; index++)
    if (bytes[start + index] !== octets.charCodeAt(index)) return false;
  return true;
}
