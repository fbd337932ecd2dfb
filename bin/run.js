#!/usr/bin/env node
require('../dist/cli/launch/launch.cjs').launch(process.argv.slice(2));
