import type { Place } from '../base/errors.js';
import { parentDomain } from './directives.js';

const MAX_PLACES = 20_000;
/** Stands for a TTL that is known only when all files are read. */
export const LOCAL_TTL = 'local';

/** `[ttl, type, data]`. */
export type OwnerlessRecord = readonly [string, string, string];

/** What is configured at one name. Names with the same settings share one, so a million cost little more than their text. */
export class NameSettings {
  private derived?: Map<string, NameSettings>;

  constructor(
    /** Of the first name that has these settings. */
    readonly place: Place,
    /** Set if the name starts a zone. */
    readonly mode?: string,
    private readonly last?: { readonly record: OwnerlessRecord; readonly before: NameSettings },
  ) {}

  get hasRecords(): boolean {
    return this.last !== undefined;
  }

  records(): OwnerlessRecord[] {
    const distinct = new Map<string, OwnerlessRecord>();
    for (let { last } = this; last !== undefined; { last } = last.before) {
      distinct.set(`${last.record[1]} ${last.record[2]}`, last.record);
    }
    return [...distinct.values()].reverse();
  }

  withMode(mode: string | undefined, place: Place): NameSettings {
    return this.derive(mode ?? '', () => new NameSettings(place, mode, this.last));
  }

  withRecord(record: OwnerlessRecord, place: Place): NameSettings {
    return this.derive(record.join(' '), () => new NameSettings(place, this.mode, { record, before: this }));
  }

  private derive(change: string, make: () => NameSettings): NameSettings {
    this.derived ??= new Map();
    const settings = this.derived.get(change) ?? make();
    this.derived.set(change, settings);
    return settings;
  }
}

/** Local zones and records by canonical name, in any order and number. */
export class LocalNames {
  readonly names = new Map<string, NameSettings>();
  /** The records of zones from files, which may delegate and have wildcards. */
  readonly zoneFiles = new Map<string, string[][]>();
  private readonly places = new Map<string, Place>();
  private readonly nothing = new NameSettings({ line: 1 });

  setMode(name: string, mode: string | undefined, place: Place): void {
    this.put(name, (this.names.get(name) ?? this.nothing).withMode(mode, place), place);
  }

  addRecord(name: string, record: OwnerlessRecord, place: Place): void {
    this.put(name, (this.names.get(name) ?? this.nothing).withRecord(record, place), place);
  }

  /** Sets the mode, and these records in place of any that the name had. */
  replace(name: string, mode: string | undefined, records: readonly OwnerlessRecord[], place: Place): void {
    let settings = this.nothing.withMode(mode, place);
    for (const record of records) settings = settings.withRecord(record, place);
    this.put(name, settings, place);
  }

  put(name: string, settings: NameSettings, place: Place): void {
    // A substring would keep the whole piece of text in memory, and joining makes a copy.
    this.names.set([name[0], name.slice(1)].join(''), settings);
    if (this.places.size < MAX_PLACES && !this.places.has(name)) this.places.set(name, place);
  }

  placeOf(name: string): Place {
    return this.places.get(name) ?? (this.names.get(name) ?? this.nothing).place;
  }

  modeOf(name: string | undefined): string | undefined {
    return name === undefined ? undefined : this.names.get(name)?.mode;
  }

  /** The closest zone at or above a name that passes the test. */
  zoneOf(name: string, test?: (zone: string) => boolean): string | undefined {
    for (let rest = name; ; rest = parentDomain(rest)) {
      if (this.modeOf(rest) !== undefined && (test?.(rest) ?? true)) return rest;
      if (rest === '.') return undefined;
    }
  }
}
