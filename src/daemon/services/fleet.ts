import { Fleet } from '../../engine/fleet/fleet.js';
import type { DaemonContext, Service } from './service.js';

/** Keeps provisioned layers in step with their sources. */
export function startFleet({ table }: DaemonContext): Service {
  return new Fleet(table);
}
