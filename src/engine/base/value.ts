/** The data model shared by the text format, the Command Channel and the store. Numbers are decimal strings. */
export type Value = string | Value[] | Table;

export interface Table {
  [key: string]: Value;
}

export function isTable(value: Value | undefined): value is Table {
  return typeof value === 'object' && !Array.isArray(value);
}

/** Reads a key that a user chose, which may be `constructor` or another name that every object inherits. */
export function getEntry(table: Table, key: string): Value | undefined {
  return Object.hasOwn(table, key) ? table[key] : undefined;
}

/** Writes a key that a user chose; plain assignment would take `__proto__` for the prototype. */
export function setEntry(table: Table, key: string, value: Value): void {
  if (key === '__proto__') {
    Object.defineProperty(table, key, { value, enumerable: true, writable: true, configurable: true });
  } else {
    table[key] = value;
  }
}
