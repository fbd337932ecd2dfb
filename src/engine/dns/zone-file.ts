// Reads zone files (RFC 1035, section 5), with $TTL (RFC 2308) and BIND's $GENERATE.
import { InvalidInput, MAX_PROBLEMS, type Place, type Problem, Refusal } from '../base/errors.js';
import { excerpt } from '../text/suggest.js';
import { isMetaType, RecordType, typeNames } from './constants.js';
import { parseNameAt } from './name.js';
import { parseRdata } from './rdata.js';
import { TokenReader } from './rdata-io.js';
import * as part from './rdata-parts.js';
import type { ResourceRecord, WireName } from './record.js';
import { expandTemplate, generatedNumbers, statementsOf, type ZoneStatement } from './zone-syntax.js';

/** It also ends a file that includes itself. */
const MAX_INCLUDES = 64;

export interface ZoneText {
  readonly file: string;
  readonly text: string;
}

export interface ZoneFileOptions {
  readonly origin: WireName;
  /** Reads the file itself, and then each that `includer` names in `$INCLUDE`. */
  open(path: string, includer?: string): Promise<ZoneText>;
  readonly maxRecords: number;
}

export interface PlacedRecord extends Omit<ResourceRecord, 'ttl'> {
  /** Absent if the file gives none. */
  readonly ttl?: number;
  readonly place: Place;
}

/** What each file has of its own, and an included one does not pass back. */
interface FileState {
  readonly file: string;
  origin: WireName;
  owner?: WireName;
}

class TooMuch extends Refusal {}

function parseTtl(text: string): number {
  return Buffer.from(part.period.parse(new TokenReader(text))).readUInt32BE();
}

function isTtlOrClass(word: string): boolean {
  return /^(?:\d+|(?:\d+[smhdw])+|in|ch|hs|class\d+)$/i.test(word);
}

class ZoneReader {
  readonly records: PlacedRecord[] = [];
  readonly problems: Problem[] = [];
  private includes = 0;
  private hasEnded = false;
  /** From `$TTL`. */
  private defaultTtl?: number;
  /** Without `$TTL`, a record takes the last TTL that was given, or else the minimum of the SOA. */
  private lastTtl?: number;

  constructor(private readonly options: ZoneFileOptions) {}

  async read({ file, text }: ZoneText, origin: WireName): Promise<void> {
    const state: FileState = { file, origin };
    for (const statement of statementsOf(text)) {
      const place = { file, line: statement.line };
      try {
        if (statement.fault !== undefined) throw new Refusal(statement.fault);
        if (statement.words[0].startsWith('$')) await this.readDirective(statement.words, state, place);
        else this.readRecord(statement, state, place);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        this.problems.push({ message: error.detail ?? error.reason, place });
        this.hasEnded ||= error instanceof TooMuch || this.problems.length >= MAX_PROBLEMS;
      }
      if (this.hasEnded) return;
    }
  }

  private async readDirective([written, ...args]: readonly string[], state: FileState, place: Place): Promise<void> {
    const directive = written.toUpperCase();
    if (directive === '$ORIGIN' && args.length === 1) state.origin = parseNameAt(args[0], state.origin);
    else if (directive === '$TTL' && args.length === 1) this.defaultTtl = parseTtl(args[0]);
    else if (directive === '$INCLUDE' && (args.length === 1 || args.length === 2)) {
      if (++this.includes > MAX_INCLUDES) throw new TooMuch(`there are more than ${MAX_INCLUDES} $INCLUDE lines`);
      const origin = args.length === 2 ? parseNameAt(args[1], state.origin) : state.origin;
      await this.read(await this.options.open(args[0].replace(/^"(.*)"$/s, '$1'), state.file), origin);
    } else if (directive === '$GENERATE' && args.length >= 4) {
      const [range, ...template] = args;
      // Data of several words is given in quotes here.
      template.push((template.pop() ?? '').replace(/^"(.*)"$/s, '$1').replaceAll('\\"', '"'));
      for (const number of generatedNumbers(range)) {
        const words = template.map((word) => expandTemplate(word, number));
        this.readRecord({ words, isIndented: false }, { ...state }, place);
      }
    } else {
      const forms = '$ORIGIN NAME, $TTL TIME, $INCLUDE FILE [ORIGIN] or $GENERATE RANGE NAME TYPE DATA';
      throw new Refusal(`expected ${forms}, found ${excerpt([written, ...args].join(' '))}`);
    }
  }

  private readRecord({ words, isIndented }: Omit<ZoneStatement, 'line'>, state: FileState, place: Place): void {
    const { maxRecords } = this.options;
    if (this.records.length >= maxRecords) throw new TooMuch(`a zone holds at most ${maxRecords} records`);
    if (!isIndented) state.owner = parseNameAt(words[0], state.origin);
    if (state.owner === undefined) throw new Refusal('the first record needs a name, at the start of its line');
    let at = isIndented ? 0 : 1;
    let ttl: number | undefined;
    for (const end = at + 2; at < end && isTtlOrClass(words[at] ?? ''); at++) {
      if (/^\d/.test(words[at]) && ttl === undefined) ttl = parseTtl(words[at]);
      else if (!/^(?:in|class1)$/i.test(words[at]))
        throw new Refusal(`expected IN or a type, found ${excerpt(words[at])}`);
    }
    const type = typeNames.parse(words[at] ?? '');
    if (type === undefined || isMetaType(type)) {
      const hint = isIndented ? '; a line that starts with a blank has no name of its own' : '';
      throw new Refusal(`expected a record type, found ${at < words.length ? excerpt(words[at]) : 'nothing'}${hint}`);
    }
    const data = parseRdata(type, words.slice(at + 1).join(' '), state.origin);
    this.lastTtl = ttl ?? this.lastTtl;
    if (type === RecordType.SOA) this.lastTtl ??= Buffer.from(data).readUInt32BE(data.length - 4);
    this.records.push({ name: state.owner, type, ttl: ttl ?? this.defaultTtl ?? this.lastTtl, data, place });
  }
}

/** The records in the order of the file. Throws `InvalidInput` with the line of each fault. */
export async function readZoneFile(path: string, options: ZoneFileOptions): Promise<PlacedRecord[]> {
  const reader = new ZoneReader(options);
  await reader.read(await options.open(path), options.origin);
  if (reader.problems.length > 0) throw new InvalidInput('bad zone file', reader.problems);
  return reader.records;
}
