import type { Converted } from '../output.js';
import { Conversion } from './conversion.js';
import { settleLeftovers } from './leftovers.js';
import { convertLvp } from './lvp.js';
import { LIST_BINDING_TYPES } from './lvp-lists.js';
import { convertMaliciousDomains } from './malicious-domains.js';
import { convertRateLimits } from './rate-limits.js';
import type { VantioDump } from './read.js';
import { convertLayers, convertServer } from './server.js';
import { convertViewFeatures } from './view-features.js';
import { convertViewSelectors, convertViews } from './views.js';

const KNOWN_TYPES = new Set([
  ...['server', 'layer', 'monitoring', 'auth-monitoring', 'view', 'lwview', 'view-selector'],
  ...['lvp-list', 'lvp-policy', 'lvp-binding', ...LIST_BINDING_TYPES],
]);

/** Throws `InvalidInput` when an access restriction cannot be converted. */
export function convertVantio(dump: VantioDump): Converted {
  const conversion = new Conversion(dump);
  const { output, report } = conversion;
  for (const { name } of conversion.ofType('lvp-policy')) output.reserve('policy', name);
  for (const { name } of conversion.ofType('lvp-list')) {
    output.reserve('name-list', name);
    output.reserve('address-list', name);
  }
  convertLayers(conversion);
  convertViews(conversion);
  convertViewSelectors(conversion);
  convertRateLimits(conversion);
  convertServer(conversion);
  // From here on, the order of the steps is the order in which their policies run.
  convertLvp(conversion);
  convertMaliciousDomains(conversion);
  for (const view of conversion.views.values()) convertViewFeatures(view, output);
  settleLeftovers(conversion, KNOWN_TYPES);
  report.refuseFailures();
  return { tables: output.tables, rows: report.rows() };
}
