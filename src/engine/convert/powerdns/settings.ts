// The settings in force, whichever of the three syntaxes gave them.
import { InvalidInput, type Place, Refusal } from '../../base/errors.js';
import { isTable, type Table, type Value } from '../../base/value.js';
import { excerpt } from '../../text/suggest.js';
import type { ConversionContext } from '../context.js';
import { asLine, type ConversionOutcome } from '../report.js';
import type { FileMention } from '../source-files.js';
import { VerdictBook } from '../verdicts.js';
import { RECURSOR_VERDICTS } from './verdicts.js';

export interface RecursorSetting extends FileMention {
  /** The old-style name. `field` is the name as it was written. */
  readonly name: string;
  readonly value: Value;
  /** `append` adds to the default or to earlier values. `extend` adds to earlier values, but replaces the default. */
  readonly merge: 'replace' | 'append' | 'extend';
}

/** One element of a list, with the setting that it is in. */
export interface RecursorItem {
  readonly value: Value;
  readonly setting?: RecursorSetting;
}

export function recursorMistake(place: Place, message: string): InvalidInput {
  return new InvalidInput('bad PowerDNS configuration', [{ place, message: asLine(message) }]);
}

export class RecursorSettings {
  /** The main file is YAML, so it is for version 5 or later. */
  isYaml = false;
  readonly start: Place;
  private readonly all: RecursorSetting[] = [];
  private readonly inForce = new Map<string, RecursorSetting[]>();
  private readonly verdicts = new VerdictBook<RecursorSetting>();

  constructor(readonly context: ConversionContext) {
    this.start = { file: context.files.main.path, line: 1 };
  }

  add(setting: RecursorSetting): void {
    this.all.push(setting);
    const earlier = this.inForce.get(setting.name);
    if (setting.merge !== 'replace' && earlier !== undefined) earlier.push(setting);
    else {
      for (const lost of earlier ?? [])
        this.verdicts.set(lost, 'obsolete', `${setting.place.file}:${setting.place.line} replaces it`);
      this.inForce.set(setting.name, [setting]);
    }
  }

  last(name: string): RecursorSetting | undefined {
    return this.inForce.get(name)?.at(-1);
  }

  placeOf(name: string): Place {
    return this.last(name)?.place ?? this.start;
  }

  text(name: string, otherwise = ''): string {
    const setting = this.last(name);
    if (setting === undefined) return otherwise;
    if (typeof setting.value !== 'string') throw recursorMistake(setting.place, `${setting.field} takes one value`);
    return setting.value;
  }

  /** In the old style, everything but `no` and `off` means yes. */
  isOn(name: string, otherwise: boolean): boolean {
    const text = this.text(name, otherwise ? 'yes' : 'no');
    if (!this.isYaml || this.last(name) === undefined) return text !== 'no' && text !== 'off';
    if (!/^(?:true|false)$/i.test(text))
      throw recursorMistake(this.placeOf(name), `expected true or false, found ${excerpt(text)}`);
    return text.toLowerCase() === 'true';
  }

  number(name: string, otherwise: number): number {
    const text = this.text(name) || String(otherwise);
    if (!/^\d+/.test(text)) throw recursorMistake(this.placeOf(name), `expected a number, found ${excerpt(text)}`);
    return Number.parseInt(text, 10);
  }

  items(name: string, defaults: readonly string[] = []): RecursorItem[] {
    const settings = this.inForce.get(name) ?? [];
    const usual = settings.length === 0 || settings[0].merge === 'append' ? defaults : [];
    const given = settings.flatMap((setting) => {
      const { value, place, field } = setting;
      if (isTable(value) || (this.isYaml && typeof value === 'string'))
        throw recursorMistake(place, `${field} takes a sequence; [] is an empty one`);
      const values = typeof value === 'string' ? value.split(/[\s,]+/).filter(Boolean) : value;
      return values.map((one) => ({ value: one, setting }));
    });
    return [...usual.map((value) => ({ value })), ...given];
  }

  /** Reads each element of a list. A `Refusal` from `read` gets the line of the setting. */
  each<T>(items: readonly RecursorItem[], read: (value: Value, place: Place, setting?: RecursorSetting) => T): T[] {
    return items.map(({ value, setting }) => {
      const place = setting?.place ?? this.start;
      try {
        return read(value, place, setting);
      } catch (error) {
        if (!(error instanceof Refusal) || error instanceof InvalidInput) throw error;
        throw recursorMistake(place, `${setting?.field}: ${error.detail ?? error.reason}`);
      }
    });
  }

  /** Gives a verdict on one setting, or on all that are in force under a name. */
  note(which: string | RecursorSetting | undefined, outcome: ConversionOutcome, note: string): void {
    for (const setting of typeof which === 'string' ? (this.inForce.get(which) ?? []) : [which])
      this.verdicts.set(setting, outcome, note);
  }

  /** `readElsewhere` has the names of the settings whose files got a row when they were included. */
  report(readElsewhere: readonly string[]): void {
    for (const setting of this.all) {
      const verdict =
        this.verdicts.get(setting) ??
        (setting.value.length === 0 && RECURSOR_VERDICTS.get(setting.name)?.outcome !== 'obsolete'
          ? undefined
          : RECURSOR_VERDICTS.get(setting.name));
      if (verdict === undefined && setting.value !== '' && readElsewhere.includes(setting.name)) continue;
      const { outcome, note } = verdict ?? { outcome: 'obsolete', note: 'it has no effect in this configuration' };
      this.context.report.addAt(setting.place, setting.object, setting.field, outcome, note);
    }
  }
}

/** These three throw a `Refusal`. */
export function asWord(value: Value | undefined, what: string): string {
  if (typeof value !== 'string' || value === '') throw new Refusal(`expected ${what}`);
  return value;
}

export function asWords(value: Value | undefined, what: string): string[] {
  return (Array.isArray(value) ? value : value === undefined ? [] : [value]).map((one) => asWord(one, what));
}

/** The keys are in lower case and without underscores, since both `policyName` and `policy_name` are allowed. */
export function asOptions(value: Value | undefined, known: readonly string[]): Partial<Table> {
  if (value === undefined || !isTable(value)) throw new Refusal(`expected a table with keys such as ${known[0]}`);
  const entries = Object.entries(value).map(([key, inner]) => [key.toLowerCase().replaceAll('_', ''), inner] as const);
  const unknown = entries.findIndex(([key]) => !known.includes(key));
  if (unknown >= 0) throw new Refusal(`unknown key ${excerpt(Object.keys(value)[unknown])}`);
  return Object.fromEntries(entries);
}
