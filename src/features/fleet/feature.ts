import type { Feature } from '../feature.js';

/** Keeps provisioned layers equal to their sources, and serves this node's layers to its followers. */
export const fleet: Feature = {
  events: [
    'layer.provisioning-connected',
    'layer.provisioning-connection-failure',
    'layer.provisioning-disconnected',
    'layer.provisioning-reimaging',
    'layer.provisioning-update-failure',
    'layer.provisioning-update-success',
  ],
  commands: () => import('./commands.js'),
  service: () => import('./service.js'),
};
