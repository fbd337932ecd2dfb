// Configuration objects, made from the site's own and from what the schema declares about each field.
import { findObjectType } from '#dist/engine/schema/registry.js';
import { parseDump, parseValue } from '#dist/engine/text/parse.js';
import { mutateValue, partsOf } from './mutate.js';
import { RECORDS, SITE } from './site.js';

const MORE = `
{ object => layer name => feed priority => 5 }
{ object => monitoring querystore => { duration => 5m max-size => 10M filter => ((domain (true (example.test)))) } }
{ object => auth-monitoring querystore => {} }
{ object => telemetry }
{ object => resolver name => keys trusted-keys => ((test ('257 3 15 AQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHyA='))) }
`;

const preloads = RECORDS.map(([type, data]) => ({
  object: 'resolver',
  name: 'world',
  preload: [['a.test', type, data]],
}));
const TABLES = [...parseDump(SITE + MORE).map(({ table }) => table), ...preloads];

function samplesOf(type) {
  return Object.entries(type.fields).flatMap(([name, field]) => {
    const words = (field.type.words ?? []).map((word) => (field.type.shape === 'list' ? [word] : word));
    const values = [field.example && parseValue(field.example), field.default, field.clamp?.[1], ...words.slice(0, 4)];
    return field.readOnly ? [] : values.filter((value) => value !== undefined).map((value) => [name, value]);
  });
}

const SAMPLES = new Map(TABLES.map(({ object }) => [object, samplesOf(findObjectType(object))]));
export const DONORS = [...TABLES, ...[...SAMPLES.values()].flat().map(([, value]) => value)].flatMap(partsOf);

/** A table as a dump holds it, valid or nearly so. */
export function someObject(random) {
  const table = { ...random.pick(TABLES) };
  const [name, sample] = random.pick(SAMPLES.get(table.object));
  if (random.oneIn(2)) table[name] = random.oneIn(3) ? sample : mutateValue(random, sample, DONORS);
  else if (!random.oneIn(4)) {
    const field = random.pick(Object.keys(table).slice(random.oneIn(3) ? 0 : -2));
    table[field] = mutateValue(random, table[field], DONORS);
  }
  return table;
}
