import type { Lab } from '../lab/lab.js';
import type { Section } from '../report/model.js';
import { assertions } from './assertions.js';
import { changes } from './changes.js';
import { connections } from './connections.js';
import { cores } from './cores.js';
import { editor } from './editor.js';
import { feeds } from './feeds.js';
import { denials, firstMisses } from './first-misses.js';
import { fleet } from './fleet.js';
import { floods } from './floods.js';
import { hits } from './hits.js';
import { latency } from './latency.js';
import { largeStart, listTools, manyPolicies, replacing } from './lists.js';
import { matrix } from './matrix.js';
import { misses } from './misses.js';
import { overhead } from './overhead.js';
import { policyZone } from './policy-zone.js';
import { ramp } from './ramp.js';
import { regression } from './regression.js';
import { ruleHits } from './rules.js';
import { shotgun } from './shotgun.js';
import { start } from './start.js';
import { streams } from './streams.js';
import { takeover } from './takeover.js';
import { tools } from './tools.js';

export const SECTIONS: Readonly<Record<string, (lab: Lab) => Promise<Section>>> = {
  hits,
  misses,
  regression,
  'first-misses': firstMisses,
  denials,
  takeover,
  cores,
  floods,
  start,
  'large-start': largeStart,
  replacing,
  'many-policies': manyPolicies,
  'list-tools': listTools,
  feeds,
  latency,
  overhead,
  'policy-zone': policyZone,
  'rule-hits': ruleHits,
  tools,
  assertions,
  changes,
  editor,
  ramp,
  matrix,
  streams,
  connections,
  shotgun,
  fleet,
};

/** Starting their many servers takes long, so a quick run leaves them out unless they are named. */
export const FULL_RUN_ONLY: readonly string[] = [
  'denials',
  'regression',
  'cores',
  'floods',
  'large-start',
  'replacing',
  'many-policies',
  'list-tools',
  'overhead',
  'policy-zone',
  'rule-hits',
  'fleet',
];
