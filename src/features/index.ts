import { startDailyCheckpoint } from './checkpoints/service.js';
import { startExposureWarning } from './exposure/service.js';
import { startFleet } from './fleet/service.js';
import { startMonitoring } from './metrics/snapshot.js';
import type { StartService } from '../daemon/service.js';

/** What runs on the main thread beside the channel and the listeners. Each costs little until it is configured. */
export const services: readonly StartService[] = [
  startDailyCheckpoint,
  startExposureWarning,
  startMonitoring,
  startFleet,
];
