// Fails when an import runs against the order of the layers, when files import each other in a circle, or when
// two files export the same name.
import { readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';

const ENGINE =
  'base thread text dns net fetch schema cache dnssec lists convert store resolver request policy query config monitor control channel fleet snmp client tools language';
const RESOLVER = [
  ...'source.ts counters.ts roster.ts common/ cache/ front/ siblings/ settings.ts invalidation.ts'.split(' '),
  ...'upstream/ load/ validator/ local-root/ iterator/ tasks/ resolver.ts inspect/'.split(' '),
  '',
].map((part) => `engine/resolver/${part}`);
/** From the bottom up. A file belongs to the first of these that holds it. */
const LAYERS = [
  ...ENGINE.split(' ').flatMap((name) => (name === 'resolver' ? RESOLVER : `engine/${name}/`)),
  'engine/',
  'api/',
  'daemon/',
  'features/',
  'cli/',
  'commands/',
  '',
];
const TERMINAL_LIBRARIES = /^(@oclif\/|chalk$|cli-table3$|cli-progress$)/;

/** The schema reads what features declare, so these files count as a part of it. */
const DECLARATION = /^features\/(?:index|feature|[^/]+\/(?:feature|objects))\.ts$/;
/** A declaration may name what is above it in these two ways, which load nothing by themselves. */
const DEFERRED_IMPORT = /^import type [^;]*;|\bimport\('[^']+'\)/gm;

const placeOf = (file) => (DECLARATION.test(file) ? 'engine/schema/' : file);
const layerOf = (file) => LAYERS.findIndex((prefix) => placeOf(file).startsWith(prefix));
const files = readdirSync('src', { recursive: true }).filter((name) => name.endsWith('.ts'));
const problems = [];
const imports = new Map();

for (const file of files) {
  const source = readFileSync(join('src', file), 'utf8');
  const text = DECLARATION.test(file) ? source.replace(DEFERRED_IMPORT, '') : source;
  const specifiers = [...text.matchAll(/(?:^import |\bfrom |\bimport\()'([^']+)'/gm)].map((match) => match[1]);
  const local = specifiers
    .filter((name) => name.startsWith('.'))
    .map((name) => join(dirname(file), name.replace(/\.js$/, '.ts')));
  imports.set(file, local);
  for (const other of local)
    if (layerOf(other) > layerOf(file)) problems.push(`${file} imports ${other}, which is above it`);
  if (!/^(cli|commands)\//.test(file)) {
    for (const name of specifiers) if (TERMINAL_LIBRARIES.test(name)) problems.push(`${file} imports ${name}`);
  }
}

const finished = new Set();
function findCycles(file, path) {
  if (path.includes(file)) problems.push(`a circle: ${[...path.slice(path.indexOf(file)), file].join(' -> ')}`);
  else if (!finished.has(file)) for (const other of imports.get(file) ?? []) findCycles(other, [...path, file]);
  finished.add(file);
}
for (const file of files) findCycles(file, []);

/** The public API has its own forms of these, with the same meaning. */
const REPEATED_BY_API = ['connect', 'ConnectOptions', 'parseCommand'];
/** Its names are always used with a prefix, as in `part.uint16`. */
const USED_AS_NAMESPACE = 'engine/dns/rdata-parts.ts';
const EXPORT = /^export (?:abstract |async )?(?:const|let|function\*?|class|interface|type) (\w+)/gm;

const exporters = new Map();
for (const file of files.filter((name) => name !== USED_AS_NAMESPACE)) {
  for (const [, name] of readFileSync(join('src', file), 'utf8').matchAll(EXPORT)) {
    if (file.startsWith('api/') && REPEATED_BY_API.includes(name)) continue;
    const other = exporters.get(name) ?? file;
    if (other !== file) problems.push(`${other} and ${file} both export ${name}; give one a more exact name`);
    exporters.set(name, file);
  }
}

for (const problem of problems) console.error(problem);
process.exitCode = problems.length > 0 ? 1 : 0;
