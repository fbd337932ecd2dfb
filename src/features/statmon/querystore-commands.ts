import { Refusal } from '../../engine/base/errors.js';
import { formatSeconds } from '../../engine/base/seconds.js';
import type { Table } from '../../engine/base/value.js';
import { type Command, respond, sequence } from '../../engine/control/command.js';
import type { Reply } from '../../engine/control/target.js';
import type { Scope } from '../../engine/monitor/search/scan.js';
import { field, tableOf } from '../../engine/schema/fields.js';
import { type Filter, SOURCE_PREFIX, type Source } from '../../engine/schema/query-filter.js';
import {
  decodeSearch,
  filterField,
  hasOneRow,
  periodFields,
  SUMMARY_HELP,
  SUMMARY_KINDS,
  type SummaryKind,
  searchFields,
} from '../../engine/schema/query-search.js';
import { integer } from '../../engine/schema/scalars.js';
import { MONITORING_OBJECTS, type Recording } from './recording.js';
import type { Searches } from './searches.js';

/** The commands of one querystore. */
export class QuerystoreCommands {
  private readonly name: string;

  constructor(
    private readonly source: Source,
    private readonly recording: Recording,
    private readonly searches: Searches,
  ) {
    this.name = `${SOURCE_PREFIX[source]}querystore`;
  }

  list(): Command[] {
    const { name, source } = this;
    const replayFields = { ...filterField(source), 'max-results': field(integer(1), 'Stop after this many.') };
    return [
      { name: `${name}.status`, help: 'Shows its settings and what it holds.', run: () => this.status() },
      ...SUMMARY_KINDS.map(
        (kind): Command => ({
          name: `${name}.${kind}`,
          help: SUMMARY_HELP[kind],
          fields: { ...periodFields, ...searchFields(kind, source) },
          run: (request, { host }) => this.summarize(kind, request, host.now()),
        }),
      ),
      {
        name: `${name}.replay`,
        help: 'Lists the queries themselves, oldest first.',
        fields: { ...periodFields, ...replayFields },
        run: async (request, { host }) => {
          const { filter, 'max-results': maxResults } = tableOf(replayFields).decode(request);
          const scope = await this.scopeOf(request, filter, host.now());
          return sequence(this.searches.run(scope, { kind: 'replay', maxResults }));
        },
      },
    ];
  }

  private async status(): Promise<Reply> {
    const { store, statistics, errors } = await this.recording.state(this.source, true);
    const { fields, settings } = this.recording.of(this.source);
    const problems: Table = errors.length > 0 ? { errors } : {};
    if (settings.querystore === undefined || store === undefined) return respond({ active: 'false', ...problems });
    const { location, bounds } = settings.querystore;
    return respond({
      active: 'true',
      configuration: {
        ...(fields.querystore as Table),
        directory: location.directory,
        duration: String(bounds.duration),
        'max-size': String(bounds.maxSize),
      },
      count: String(store.count),
      size: String(store.size),
      files: String(store.files),
      ...(store.count > 0 && { 'start-time': formatSeconds(store.first), 'end-time': formatSeconds(store.last) }),
      'records-dropped': String(statistics['querystore-records-dropped'] + statistics['records-missed']),
      ...problems,
    });
  }

  private async summarize(kind: SummaryKind, request: Table, now: number): Promise<Reply> {
    const { summary, filter } = decodeSearch(kind, this.source, request);
    const rows = this.searches.run(await this.scopeOf(request, filter, now), summary);
    if (!hasOneRow(kind)) return sequence(rows);
    let result: Table = {};
    for await (const row of rows) result = row;
    return respond(result);
  }

  private async scopeOf(request: Table, filter: Filter, now: number): Promise<Scope> {
    const { duration, interval } = tableOf(periodFields).decode(request);
    if (duration && interval) throw new Refusal('invalid request', "give 'duration' or 'interval', not both");
    const { store } = await this.recording.state(this.source, true);
    const { settings, obstacle } = this.recording.of(this.source);
    if (settings.querystore === undefined) {
      const advice = `turn it on with ${MONITORING_OBJECTS[this.source].name}.update querystore={}`;
      throw new Refusal('no querystore', obstacle ?? advice);
    }
    const { location, bounds } = settings.querystore;
    const [start, to] = interval ?? [now - (duration ?? Infinity) * 1000, Infinity];
    const from = Math.max(start, now - bounds.duration * 1000);
    // Without a period of its own, a rate is taken over the time since the oldest record.
    const rateFrom = duration || interval ? from : Math.min(Math.max(from, store?.first ?? from), now - 1000);
    const seconds = (Math.min(to, now) - rateFrom) / 1000;
    return { source: this.source, location, from, to, seconds, filter, anonymizationKey: settings.anonymization?.key };
  }
}
