#!/usr/bin/env node
require('./launcher.js').launchLegacy(process.argv[1], process.argv.slice(2));
