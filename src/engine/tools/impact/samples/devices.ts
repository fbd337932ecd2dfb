import type { Test } from '../inputs.js';
import type { Sides } from '../sides.js';

/** A device id that stands for all that the policies treat alike. */
export interface DeviceSample {
  readonly identifier: string;
  /** Equal for devices of different views that are on the same lists. */
  readonly signature: string;
  readonly isChanged: boolean;
}

export function identifiersIn(test: Test): readonly string[] {
  if ('identifiers' in test) return test.identifiers;
  return 'identifier' in test ? [test.identifier] : [];
}

export class Devices {
  /** The ids that selectors spell out. */
  readonly named: ReadonlySet<string>;

  constructor(private readonly sides: Sides) {
    const tests = sides.both.flatMap(({ inputs }) => inputs.allTestsOf('device'));
    this.named = new Set(tests.flatMap(identifiersIn));
  }

  /** The devices that have a node in the view before or in the view after, in order of signature. */
  of(views: readonly [string, string]): DeviceSample[] {
    const { before, after } = this.sides;
    if (before.objects.ofType('device-node').size + after.objects.ofType('device-node').size === 0) return [];
    const lists = new Map<string, [string, string]>();
    for (const [index, { objects }] of this.sides.both.entries()) {
      for (const { identifier, list } of objects.where('device-node', 'view', views[index]).toSorted(byList)) {
        const ofDevice = lists.get(String(identifier)) ?? ['', ''];
        ofDevice[index] += JSON.stringify(list);
        lists.set(String(identifier), ofDevice);
      }
    }
    const samples = new Map<string, DeviceSample>();
    for (const [identifier, [was, is]] of lists) {
      const signature = JSON.stringify([was, is, this.named.has(identifier) ? identifier : '']);
      if (!samples.has(signature)) samples.set(signature, { identifier, signature, isChanged: was !== is });
    }
    return [...samples.values()].sort((left, right) => (left.signature < right.signature ? -1 : 1));
  }
}

function byList(left: { list?: unknown }, right: { list?: unknown }): number {
  return String(left.list) < String(right.list) ? -1 : 1;
}
