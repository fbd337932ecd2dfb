import { Flag } from '../../dns/constants.js';
import type { OutgoingQuery } from '../../dns/message-query.js';
import type { WireName } from '../../dns/record.js';
import { randomizeCase } from '../common/random.js';
import type { CacheQuestion } from '../common/task.js';
import type { ResolverSettings } from '../settings.js';
import type { UpstreamContext } from './context.js';
import type { Server } from './servers.js';

/* How a query is written for a server, and how long its response is waited for. Times are in milliseconds. */

/** A forwarder may have a whole recursion to do, however near it is. */
const FORWARDER_TIMEOUT = 1500;
/** For a server that has never answered, while others are left to ask. Its late response is still accepted. */
const FIRST_CONTACT_TIMEOUT = 400;
/** Some servers are slow for some names only, so the last attempt waits at least this long. */
const LAST_ATTEMPT_TIMEOUT = 2000;
/** A UDP size that every path carries. */
export const SMALL_UDP_SIZE = 512;

/** `hurried` means that other servers are left to ask, and `last` that this server will not be asked again. */
export type Attempt = 'hurried' | 'normal' | 'last';

interface QueryForm {
  readonly recursive: boolean;
  readonly withoutEdns: boolean;
}

/** Sets CD for names that we validate ourselves, or have been told not to validate (RFC 6840, section 5.9). */
function forwardingFlags(settings: ResolverSettings, name: WireName): number {
  return settings.anchored.closestTo(name) ? Flag.RD | Flag.CD : Flag.RD;
}

/** The query for one server, by the settings and by what is known of that server. */
export function outgoingQuery(
  context: UpstreamContext,
  question: CacheQuestion,
  server: Server,
  form: QueryForm,
): OutgoingQuery {
  const { settings, environment } = context;
  const { config } = settings;
  const { name, type, subnet } = question;
  const rule = environment.serverRules.ruleFor(config['auth-server-list'], server);
  const now = environment.network.elapsed();
  const plain = form.withoutEdns || rule?.edns === false || server.plainTimeLeft(now) > 0;
  const udpSize = server.losesLargeUdp(now)
    ? SMALL_UDP_SIZE
    : (rule?.['max-edns-udp-size'] ?? config['max-edns-udp-size']);
  const mixesCase = config['qname-case-randomization'] !== 'off' && settings.keepsCase.closestTo(name) === undefined;
  return {
    name: mixesCase ? randomizeCase(name) : name,
    type,
    flags: form.recursive ? forwardingFlags(settings, name) : 0,
    udpSize: plain ? 0 : udpSize,
    dnssecOk: rule?.['dnssec-aware'] ?? settings.wantsSignatures,
    subnet: plain ? '' : subnet,
  };
}

export function udpTimeout(server: Server, type: number, recursive: boolean, attempt: Attempt): number {
  if (recursive) return server.timeout(type, FORWARDER_TIMEOUT);
  if (attempt === 'last') return Math.max(server.timeout(type), LAST_ATTEMPT_TIMEOUT);
  return server.timeout(type, undefined, attempt === 'hurried' ? FIRST_CONTACT_TIMEOUT : undefined);
}
