import type { Value } from '../base/value.js';
import { verified, withChecksum } from './checksums.js';
import { type Sql, toColumn } from './sql.js';

/** Stored values that are not configuration. They are in no dump, and a rollback does not change them. */
export class State {
  constructor(private readonly sql: Sql) {}

  get(name: string): Value | undefined {
    const row = this.sql.get<{ value: string }>('SELECT * FROM state WHERE name = ?', toColumn(name));
    return row === undefined ? undefined : JSON.parse(verified('state', row).value);
  }

  keepOnly(name: string): void {
    this.sql.run('DELETE FROM state WHERE name <> ?', toColumn(name));
  }

  set(name: string, value: Value | undefined): void {
    if (value === undefined) this.sql.run('DELETE FROM state WHERE name = ?', toColumn(name));
    else this.sql.run('REPLACE INTO state VALUES (?, ?, ?)', ...withChecksum(toColumn(name), JSON.stringify(value)));
  }
}
