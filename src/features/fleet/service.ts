import type { DaemonContext, Service } from '../../daemon/service.js';
import { Fleet } from '../../engine/fleet/fleet.js';

export default class FleetService implements Service {
  private readonly fleet: Fleet;

  constructor({ table, setErrors }: DaemonContext) {
    this.fleet = new Fleet(table, (layer, messages) => setErrors('provisioning', 'layer', layer, messages));
  }

  close(): void {
    this.fleet.close();
  }
}
