import type { Table } from '../base/value.js';
import { formatInline } from '../text/print.js';
import { MIB_ROOT, OBJECTS_ROOT } from './mib.js';
import { type Datum, displayString, type Oid, type Variable } from './variables.js';

export const SEVERITIES = [
  'indeterminate',
  'cleared',
  'informational',
  'warning',
  'minor',
  'major',
  'critical',
] as const;
export const CLEARED = SEVERITIES.indexOf('cleared');

export interface Notification {
  readonly name: string;
  /** The event that causes it. `*` stands for any beginning. */
  readonly event: string;
  readonly severity: number;
  readonly description: string;
  readonly oid: Oid;
}

/** The agent itself raises these two, from the state of its connection. */
export const STARTED = 'server.start';
export const UNREACHABLE = 'server.unreachable';

/** A position is part of an OID, so entries are only ever added at the end. */
const DECLARATIONS: readonly (readonly [string, string, (typeof SEVERITIES)[number], string])[] = [
  ['OtherEvent', '*', 'informational', 'An event that has no notification of its own.'],
  ['ConfigurationChanged', '*.changed', 'informational', 'An object was added, changed or deleted.'],
  ['ServerStart', STARTED, 'cleared', 'The engine answers on its channel, for the first time or again.'],
  ['ServerStop', 'server.stop', 'major', 'The server is shutting down.'],
  ['ServerRestart', 'server.restart', 'warning', 'The server is restarting.'],
  ['ServerUnreachable', UNREACHABLE, 'critical', 'The engine went away or fell silent without notice.'],
  ['ConfigurationError', 'server.configuration-error', 'major', 'A part of the configuration could not be put to use.'],
  ['FormerrLoop', 'server.formerr-loop', 'warning', 'FORMERR responses went back and forth with another host.'],
  ['TcpClientLimit', 'server.tcp-client-limit', 'minor', 'max-tcp-clients was reached.'],
  ['UdpRecursionLimit', 'server.udp-recursion-limit', 'major', 'max-recursive-clients was reached.'],
  ['ResolverFlush', 'resolver.flush', 'informational', 'Entries were flushed from a cache.'],
  ['IdSpoofingSuspected', 'resolver.id-spoofing-suspected', 'major', 'Responses with wrong ids arrived for a query.'],
  ['PolicyHit', 'policy.hit', 'informational', 'A policy that sends events matched a query.'],
  ['RatelimiterOnset', 'ratelimiter.onset', 'minor', 'A ratelimiter began to limit some traffic.'],
  ['RatelimiterAbate', 'ratelimiter.abate', 'cleared', 'That traffic is within its limit again.'],
  ['ThresholdOnset', '*querythreshold.onset', 'minor', 'A query rate rose above a threshold.'],
  ['ThresholdAbate', '*querythreshold.abate', 'cleared', 'That rate has fallen again.'],
  ['ProvisioningConnected', 'layer.provisioning-connected', 'cleared', 'A layer reached its source.'],
  [
    'ProvisioningConnectionFailure',
    'layer.provisioning-connection-failure',
    'major',
    'A layer cannot reach its source.',
  ],
  ['ProvisioningDisconnected', 'layer.provisioning-disconnected', 'minor', 'A layer lost its source.'],
  ['ProvisioningReimaging', 'layer.provisioning-reimaging', 'informational', 'A layer is being fetched anew.'],
  ['ProvisioningUpdateFailure', 'layer.provisioning-update-failure', 'major', 'An update to a layer was refused.'],
  ['ProvisioningUpdateSuccess', 'layer.provisioning-update-success', 'cleared', 'An update to a layer was applied.'],
];

export const NOTIFICATIONS: readonly Notification[] = DECLARATIONS.map(([name, event, severity, description], at) => ({
  name: `cs${name}`,
  event,
  severity: SEVERITIES.indexOf(severity),
  description,
  oid: [...MIB_ROOT, 0, at + 1],
}));

export function notificationFor(type: string): Notification {
  const matches = ({ event }: Notification): boolean =>
    event[0] === '*' ? type.endsWith(event.slice(1)) : type === event;
  return NOTIFICATIONS.findLast(matches) ?? NOTIFICATIONS[0];
}

/** By its name in our MIB, by its event, or by a name of the original's form, such as `nnsnServerEventStop`. */
export function findNotification(name: string): Notification | undefined {
  const ours = name.replace(/^nnsn(\w*?)Event/, 'cs$1').toLowerCase();
  return NOTIFICATIONS.find((one) => one.name.toLowerCase() === ours || one.event.replace('*', '') === name);
}

export interface Occurrence {
  readonly engine: string;
  readonly event: Table;
  readonly severity: number;
  readonly observer: string;
}

/** What every notification carries. */
export const EVENT_OBJECTS: readonly {
  name: string;
  syntax: string;
  description: string;
  read(of: Occurrence): Datum;
}[] = [
  {
    name: 'Engine',
    syntax: 'DisplayString',
    description: 'The csEngineName of the engine.',
    read: ({ engine }) => displayString(engine),
  },
  {
    name: 'Type',
    syntax: 'DisplayString',
    description: 'The name of the event.',
    read: ({ event }) => displayString(String(event.type)),
  },
  {
    name: 'Severity',
    syntax: `INTEGER { ${SEVERITIES.map((name, number) => `${name}(${number})`).join(', ')} }`,
    description: 'How grave the event is, or that it ends an earlier one.',
    read: ({ severity }) => ({ type: 'Integer', value: severity }),
  },
  {
    name: 'Object',
    syntax: 'DisplayString',
    description: 'The name of the object concerned, if any.',
    read: ({ event }) => displayString(String(event.name ?? event.object ?? event.id ?? '')),
  },
  {
    name: 'Detail',
    syntax: 'DisplayString',
    description: 'The fields of the event, cut to 255 characters.',
    read: ({ event }) => {
      const fields = Object.entries(event).filter(([key]) => key !== 'type');
      return displayString(fields.map(([key, value]) => `${key}=${formatInline(value, 'tell')}`).join(' '));
    },
  },
  {
    name: 'Observer',
    syntax: 'DisplayString',
    description: 'The observer-address of the agent, if it has one.',
    read: ({ observer }) => displayString(observer),
  },
];

export function variablesOf(occurrence: Occurrence): Variable[] {
  return EVENT_OBJECTS.map(({ read }, at) => ({ oid: [...OBJECTS_ROOT, 1, at + 1, 0], ...read(occurrence) }));
}
