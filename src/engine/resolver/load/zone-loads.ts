import { labelCount, nameSuffix, parentName, ROOT } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import { BoundedMap } from '../common/bounded-map.js';
import { LoadShare } from './admission.js';
import { FloodMeter } from './flood-meter.js';

const ZONES_TRACKED = 32768;

/** What clients are asking of one zone, and how its servers cope. */
export class ZoneLoad {
  /** How many tasks are asking the zone's servers. */
  tasks = 0;
  /** By the last exchange with its servers. */
  state: 'unknown' | 'answering' | 'silent' = 'unknown';
  /** Names that have resolved before have a share of their own, so that a flood of new names does not shed them. */
  readonly knownNames = new LoadShare();
  readonly newNames = new LoadShare();
  readonly meter = new FloodMeter();
  /** When one of its new names was last shed, on the network's clock. */
  lastCrowded: number | undefined;
  /** A zone below this one has begun to be tracked after this one did. */
  hasNewZonesBelow = false;

  constructor(readonly zone: WireName) {}
}

/** The zones that one resolver has asked lately. */
export class ZoneLoads {
  private readonly loads = new BoundedMap<ZoneLoad>(ZONES_TRACKED);

  of(zone: WireName): ZoneLoad {
    return this.loads.get(zone) ?? this.track(zone);
  }

  /** For a zone that `closest` gave for a name. Gives its load if `closest` would give that again. */
  stillClosest(zone: WireName): ZoneLoad | undefined {
    const load = this.loads.get(zone);
    return load?.hasNewZonesBelow ? undefined : load;
  }

  /**
   * The closest tracked zone that holds the name. Forwarders show no zone cuts, so under a forwarded domain every
   * second-level domain is taken for a zone.
   */
  closest(name: WireName, forwarded: WireName | undefined): ZoneLoad {
    const top = forwarded === undefined ? ROOT : labelCount(forwarded) > 1 ? forwarded : nameSuffix(name, 2);
    for (let zone = name; zone.length > top.length; zone = parentName(zone)) {
      const load = this.loads.get(zone);
      if (load !== undefined) return load;
    }
    // A name directly under a top-level domain would otherwise be a zone of its own, and a flood would have many.
    return this.of(top === name && forwarded !== undefined && name !== forwarded ? parentName(name) : top);
  }

  private track(zone: WireName): ZoneLoad {
    for (let above = zone; above !== ROOT; ) {
      above = parentName(above);
      const load = this.loads.get(above);
      if (load !== undefined) load.hasNewZonesBelow = true;
    }
    return this.loads.set(zone, new ZoneLoad(zone));
  }
}
