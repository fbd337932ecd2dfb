import { assertions } from './assertions/feature.js';
import { checkpoints } from './checkpoints/feature.js';
import { confirm } from './confirm/feature.js';
import { databaseWatch } from './database-watch/feature.js';
import { dnstap } from './dnstap/feature.js';
import { exposure } from './exposure/feature.js';
import type { Feature } from './feature.js';
import { feeds } from './feeds/feature.js';
import { fleet } from './fleet/feature.js';
import { health } from './health/feature.js';
import { http } from './http/feature.js';
import { localZones } from './local-zones/feature.js';
import { metrics } from './metrics/feature.js';
import { proxyProtocol } from './proxy-protocol/feature.js';
import { statmon } from './statmon/feature.js';
import { telemetry } from './telemetry/feature.js';
import { why } from './why/feature.js';

/** Every feature. Their services start, and get each change, in this order. */
// biome-ignore format: one line for each feature
export const features: readonly Feature[] = [
  assertions,
  confirm,
  checkpoints,
  databaseWatch,
  exposure,
  localZones,
  statmon,
  telemetry,
  fleet,
  feeds,
  dnstap,
  proxyProtocol,
  health,
  metrics,
  why,
  http,
];
