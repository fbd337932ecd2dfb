#!/usr/bin/env node
import { launchLegacy } from '../dist/cli/launch.js';

await launchLegacy(process.argv[1], process.argv.slice(2));
