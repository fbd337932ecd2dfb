#!/usr/bin/env node
require('../dist/cli/launch/launch.cjs').launchLegacy(process.argv[1], process.argv.slice(2));
