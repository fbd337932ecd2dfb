import { isTable, type Table, type Value } from '../../base/value.js';

/** These keep the response within what the Command Channel carries. Escapes make a name up to four times as long. */
export const MAX_RESOLUTIONS_LISTED = 10000;
const MAX_CHARACTERS_LISTED = 3_000_000;

/** What a thread says of a server that it has not asked, or has found no fault with. */
const PLAIN_STATUSES: readonly Value[] = ['usable', 'unknown'];

export function resolutionsThatFit(resolutions: readonly Table[]): Table[] {
  let characters = 0;
  return resolutions.slice(0, MAX_RESOLUTIONS_LISTED).filter(({ name }) => {
    characters += String(name).length;
    return characters <= MAX_CHARACTERS_LISTED;
  });
}

function identityOf(item: Value): Value {
  return isTable(item) ? (item.server ?? item.address ?? item.type) : item;
}

function mergeLists(first: readonly Value[], second: readonly Value[]): Value[] {
  const merged = [...first];
  for (const item of second) {
    const index = merged.findIndex((other) => identityOf(other) === identityOf(item));
    if (index < 0) merged.push(item);
    else merged[index] = mergeValues('', merged[index], item);
  }
  return merged;
}

function mergeValues(field: string, first: Value, second: Value): Value {
  if (isTable(first) && isTable(second)) return mergeInspections(first, second);
  if (Array.isArray(first) && Array.isArray(second)) {
    return field === 'resolutions' ? resolutionsThatFit([...first, ...second] as Table[]) : mergeLists(first, second);
  }
  if (field === 'outstanding-queries') return String(Number(first) + Number(second));
  return field === 'status' && PLAIN_STATUSES.includes(first) ? second : first;
}

/** Joins what two recursion threads say of their recursions or of servers. Each knows only those that it has asked. */
export function mergeInspections(first: Table, second: Table): Table {
  // A delegation may have been learnt between the two answers.
  if (first.domain !== second.domain) return first;
  const merged = { ...first };
  for (const [field, value] of Object.entries(second)) {
    merged[field] = field in first ? mergeValues(field, first[field], value) : value;
  }
  // The status of a server without addresses says that they were not looked up.
  if ('server' in merged && Array.isArray(merged.addresses) && merged.addresses.length > 0) delete merged.status;
  return merged;
}
