import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { checkFilterFlag, checkFlag, filterFlag } from '../cli/flags/query-flags.js';
import { printable, streamOutput } from '../cli/output/output.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';
import type { Table } from '../engine/base/value.js';
import { connect } from '../engine/channel/client.js';
import { channelNames, DEFAULT_CHANNEL } from '../engine/channel/conf.js';
import { filterOf, type RecordSource, SOURCE_PREFIX } from '../engine/schema/monitoring/query-filter.js';
import { pointInTime, positiveDuration } from '../engine/schema/monitoring/query-search.js';

const STATMON_CHANNELS = ['statmon', 'cacheserve-statmon'];
const CHUNK_SIZE = 64 * 1024;
/** The latest time that a command takes, in seconds since the epoch. */
const END_OF_TIME = '99999999999';

/** A name that the operator chose stays one word of one line, whatever is in it. */
function asWord(text: string): string {
  return /^[^\s"\p{C}]+$/u.test(text) ? text : printable(JSON.stringify(text));
}

function formatLine(record: Table, source: RecordSource): string {
  const end = source === 'queries' ? 'client' : 'server';
  const last = source === 'queries' ? record.view : record.resolver;
  return [
    Number(record.time).toFixed(3),
    `${record[`${end}-address`]}#${record[`${end}-port`]}`,
    record.name,
    record['query-class'],
    record['query-type'],
    record['result-code'],
    record['response-size'],
    asWord(String(last ?? '-')),
  ].join(' ');
}

export default class StatmonExport extends BaseCommand {
  static override summary = 'Write the queries in a querystore as text, one a line, oldest first.';

  static override description =
    'The columns are time, client#port, name, class, type, result code, response size and view. With --auth they ' +
    'have the server and the resolver instead of the client and the view. --json gives every field, one object a line.';

  static override examples = [
    '<%= config.bin %> statmon-export --duration 1h -o last-hour.log',
    "<%= config.bin %> statmon-export --filter '((result-code (true (NXDOMAIN))))' --json",
    '<%= config.bin %> statmon-export --auth --start 2031-05-17T13:30 --end 2031-05-17T13:35',
  ];

  static override flags = {
    auth: Flags.boolean({ summary: 'Export the auth-querystore: what the resolvers asked of other servers.' }),
    channel: Flags.string({
      summary: 'The channel (default: statmon if defined, else cacheserve).',
      helpValue: 'NAME',
    }),
    duration: Flags.string({ summary: 'Only this much of the past.', helpValue: 'TIME', exclusive: ['start', 'end'] }),
    start: Flags.string({ summary: "Only from this time, in the server's zone unless it has one.", helpValue: 'TIME' }),
    end: Flags.string({ summary: 'Only up to this time.', helpValue: 'TIME' }),
    filter: filterFlag,
    output: Flags.string({ char: 'o', summary: 'Write to this file.', helpValue: 'FILE' }),
  };

  async run(): Promise<void> {
    const { flags } = await this.parse(StatmonExport);
    const { duration, start, end, output = '-' } = flags;
    const source = flags.auth ? 'exchanges' : 'queries';
    const request: Table = {
      type: `${SOURCE_PREFIX[source]}querystore.replay`,
      filter: checkFilterFlag(filterOf(source), flags.filter),
    };
    if (duration !== undefined) request.duration = checkFlag('duration', positiveDuration, duration);
    if (start !== undefined || end !== undefined) {
      request.interval = [
        checkFlag('start', pointInTime, start ?? '0'),
        checkFlag('end', pointInTime, end ?? END_OF_TIME),
      ];
    }
    const client = await connect(
      flags.channel ?? STATMON_CHANNELS.find((name) => channelNames().includes(name)) ?? DEFAULT_CHANNEL,
    );
    try {
      const copy = (write: (text: string) => Promise<void>): Promise<void> =>
        this.copy(client.stream(request), source, write);
      await (output === '-' ? copy(streamOutput) : writeFileAtomically(output, copy));
    } finally {
      await client.close();
    }
  }

  private async copy(
    records: AsyncIterable<Table>,
    source: RecordSource,
    write: (text: string) => Promise<void>,
  ): Promise<void> {
    const json = this.jsonEnabled();
    let chunk = '';
    for await (const { type: _, ...record } of records) {
      chunk += `${json ? JSON.stringify(record) : formatLine(record, source)}\n`;
      if (chunk.length < CHUNK_SIZE) continue;
      await write(chunk);
      chunk = '';
    }
    await write(chunk);
  }
}
