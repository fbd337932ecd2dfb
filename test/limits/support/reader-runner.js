// `reader-runner.js NAME` reads the inputs of one limit, and prints how each ended and what it all cost.

import { Refusal } from '#dist/engine/base/errors.js';
import { collectGarbage } from '#dist/engine/base/system/memory.js';
import { ProtocolError } from '#dist/engine/channel/wire.js';
import { EXTREMES, LIMITS } from './reader-inputs.js';

const name = process.argv[2];
const limit = LIMITS[name];
const reads = limit ? [limit.at, limit.at + 1, limit.far].map((size) => () => limit.read(size)) : [EXTREMES[name][0]];
const endings = [];
for (const read of reads) {
  try {
    await read();
    endings.push('accepted');
  } catch (error) {
    if (!(error instanceof Refusal || error instanceof ProtocolError)) throw error;
    endings.push(error.message);
  }
  collectGarbage();
}
const { maxRSS, userCPUTime } = process.resourceUsage();
console.log(JSON.stringify({ endings, megabytes: Math.round(maxRSS / 1024), seconds: userCPUTime / 1e6 }));
