// Loads the built program, or says why there is none.
try {
  module.exports = require('../dist/cli/launch/launch.cjs');
} catch (error) {
  if (require('node:fs').existsSync(`${__dirname}/../dist/cli/launch/launch.cjs`)) throw error;
  console.error(
    'Error: cacheserve is not built. In a checkout, run `npm run build`. An install from a git URL is built by a script, ' +
      'so it cannot be made with --ignore-scripts; run `npm pack` in a clone, and install the file that it writes.',
  );
  process.exit(1);
}
