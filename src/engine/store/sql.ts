import type { Database, Statement } from 'better-sqlite3';
import { octetsToString, stringToOctets } from '../base/octets.js';

/** Text as SQLite holds it. A string of octets that is not UTF-8 would be mangled as TEXT, so it goes in as a BLOB. */
export type SqlColumn = string | Buffer;

const LONE_SURROGATE = /[\ud800-\udfff]/u;

export function toColumn(text: string): SqlColumn {
  return LONE_SURROGATE.test(text) ? stringToOctets(text) : text;
}

export function fromColumn(column: SqlColumn): string {
  return typeof column === 'string' ? column : octetsToString(column);
}

/** Runs SQL on one connection, preparing each statement when it is first needed. */
export class Sql {
  private readonly prepared = new Map<string, Statement>();

  constructor(private readonly database: Database) {}

  run(text: string, ...parameters: unknown[]): void {
    this.statement(text).run(...parameters);
  }

  get<Row>(text: string, ...parameters: unknown[]): Row | undefined {
    return this.statement(text).get(...parameters) as Row | undefined;
  }

  all<Row>(text: string, ...parameters: unknown[]): Row[] {
    return this.statement(text).all(...parameters) as Row[];
  }

  /** Each row as an array, which takes a third of the time of `all`. Use a text with only one of the two. */
  tuples<Row extends readonly unknown[]>(text: string, ...parameters: unknown[]): Row[] {
    return this.statement(text)
      .raw()
      .all(...parameters) as Row[];
  }

  /** The connection can run nothing else until the last row is taken. */
  iterate<Row>(text: string): Iterable<Row> {
    return this.statement(text).iterate() as Iterable<Row>;
  }

  /** The result of a query for one number, such as `count(*)`. NULL gives 0. */
  number(text: string, ...parameters: unknown[]): number {
    const value: unknown = this.statement(text)
      .pluck()
      .get(...parameters);
    return Number(value ?? 0);
  }

  private statement(text: string): Statement {
    let statement = this.prepared.get(text);
    if (statement === undefined) {
      statement = this.database.prepare(text);
      this.prepared.set(text, statement);
    }
    return statement;
  }
}
