import { startDailyCheckpoint } from './checkpoint.js';
import { startExposureWarning } from './exposure.js';
import { startFleet } from './fleet.js';
import { startMonitoring } from './monitoring.js';
import type { StartService } from './service.js';

/** What runs on the main thread beside the channel and the listeners. Each costs little until it is configured. */
export const services: readonly StartService[] = [
  startDailyCheckpoint,
  startExposureWarning,
  startMonitoring,
  startFleet,
];
