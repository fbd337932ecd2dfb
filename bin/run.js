#!/usr/bin/env node
require('./launcher.js').launch(process.argv.slice(2));
