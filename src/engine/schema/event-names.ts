import { features } from '../../features/index.js';

// biome-ignore format: a list of names reads best packed
const OBJECT_TYPES = [
  'action', 'address-list', 'address-node', 'auth-monitoring', 'auth-server-list', 'auth-server-node', 'binding',
  'device-list', 'device-node', 'dns64', 'layer', 'monitoring', 'name-group', 'name-list', 'name-node', 'policy',
  'ratelimiter', 'resolver', 'rule-list', 'rule-node', 'selector', 'server', 'telemetry', 'tls-certificate',
  'view', 'view-selector',
];

/** Every event there is. The telemetry object names them, so this cannot be derived from the registry of objects. */
export const EVENT_NAMES: readonly string[] = [
  ...OBJECT_TYPES.map((name) => `${name}.changed`),
  ...features.flatMap(({ objects = [], events = [] }) => [...objects.map(({ name }) => `${name}.changed`), ...events]),
  'policy.hit',
  'ratelimiter.abate',
  'ratelimiter.onset',
  'resolver.flood-abate',
  'resolver.flood-onset',
  'resolver.flush',
  'resolver.id-spoofing-suspected',
  'server.configuration-error',
  'server.formerr-loop',
  'server.restart',
  'server.stop',
  'server.tcp-client-limit',
  'server.udp-recursion-limit',
].sort();
