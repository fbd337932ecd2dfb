import { Fleet } from '../../engine/fleet/fleet.js';
import type { DaemonContext, Service } from '../../daemon/service.js';

/** Keeps provisioned layers in step with their sources. */
export function startFleet(context: DaemonContext): Service {
  return new Fleet(context.table, (layer, messages) => context.setErrors('provisioning', 'layer', layer, messages));
}
