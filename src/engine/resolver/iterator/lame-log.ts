import { formatName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { UpstreamContext } from '../upstream/context.js';

/** Logs a fault of a zone's servers, if `log-lame` covers the zone. */
export function logLame(
  context: Pick<UpstreamContext, 'name' | 'settings' | 'environment'>,
  zone: WireName,
  describe: () => string,
): void {
  if (context.settings.logsLame.closestTo(zone) === undefined) return;
  context.environment.host.log(
    'info',
    `resolver ${context.name}: lame delegation for ${formatName(zone)}: ${describe()}`,
  );
}
