import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { timeOf } from '../cli/flags/history-flags.js';
import { checkFlag } from '../cli/flags/query-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { printable } from '../cli/output/output.js';
import { Refusal } from '../engine/base/errors.js';
import type { Table, Value } from '../engine/base/value.js';
import type { Target } from '../engine/control/target.js';
import { loadLocalRuntime } from '../engine/load-local-runtime.js';
import { endpoint } from '../engine/schema/dns-types.js';

type WhyResult = Record<string, Value | number | null>;

/** These are in every result, and null where they do not apply. */
const ALWAYS_PRESENT = ['outcome', 'view', 'policy', 'list', 'entry', 'revision'];

/** Help desks are handed links, and names that a sentence ends with. */
function hostOf(text: string): string {
  return /^https?:\/\//i.test(text) && URL.canParse(text) ? new URL(text).hostname : text;
}

/** Asks a copy of the configuration as it was. Calendars are read at that time, but the internet is today's. */
async function askAt(target: Target, request: Table, time: string): Promise<Table> {
  const { revision } = await target.call({ type: 'history.list', until: time, 'max-results': '1' });
  if (revision === undefined) {
    const when = new Date(1000 * Number(time)).toISOString();
    throw new Refusal('no such revision', `history does not go back to ${when}`);
  }
  const { localCopy } = await import('../engine/tools/local-copy.js');
  const past = await localCopy(target, { revision: Number(revision), runtime: loadLocalRuntime });
  try {
    return { ...(await past.call({ ...request, 'start-time': time })), 'as-of': revision };
  } finally {
    await past.close();
  }
}

export default class Why extends BaseCommand {
  static override summary = 'Say how a name is answered, and why.';

  static override description =
    'Names the view, the policy, the list entry or rule that matched, and who added it when. For a failure it gives ' +
    'the cause. The name is really looked up, unless a policy answers first.';

  static override examples = [
    { description: "A subscriber's complaint.", command: 'cacheserve why shop.example --client 100.64.0.7' },
    { description: 'The same last night.', command: 'cacheserve why shop.example AAAA --client 100.64.0.7 --at 12h' },
  ];

  static override args = {
    name: Args.string({ description: 'A domain name, or a web address.', required: true }),
    type: Args.string({ description: 'The record type.', default: 'A' }),
  };

  static override flags = {
    ...targetFlags,
    client: Flags.string({ summary: "The client's address (default: 127.0.0.1).", helpValue: 'ADDRESS' }),
    destination: Flags.string({ summary: 'The address of this server that it asks.', helpValue: 'ADDRESS' }),
    device: Flags.string({ summary: 'The device id that it sends.', helpValue: 'ID' }),
    at: Flags.string({
      summary: 'Use the configuration of this time: a date and time, or how long ago, such as 12h.',
      helpValue: 'TIME',
    }),
  };

  async run(): Promise<WhyResult> {
    const { args, flags } = await this.parse(Why);
    const { client, destination, device } = flags;
    const request: Table = {
      type: 'server.why',
      qname: hostOf(args.name),
      qtype: args.type,
      ...(client !== undefined && { 'client-address': checkFlag('client', endpoint(0), client) }),
      ...(destination !== undefined && { 'destination-address': checkFlag('destination', endpoint(0), destination) }),
      ...(device !== undefined && { 'device-id': device }),
    };
    const at = flags.at === undefined ? undefined : timeOf('at', flags.at);
    // The daemon that has a database open knows what is cached, and has its lists ready.
    const use = { write: at === undefined, orFile: true, runtime: loadLocalRuntime };
    const { type: _, ...result } = await withTarget(flags, use, (target) =>
      at === undefined ? target.call(request) : askAt(target, request, at),
    );
    if (result['as-of'] !== undefined) this.log(`With the configuration of revision ${result['as-of']}:`);
    for (const line of result.lines as string[]) this.log(printable(line));
    if (client === undefined && result.view === undefined) this.note("Give the subscriber's address with --client.");
    const numbers = ['revision', 'as-of'].flatMap((name) => (name in result ? [[name, Number(result[name])]] : []));
    return {
      ...Object.fromEntries(ALWAYS_PRESENT.map((name) => [name, null])),
      ...result,
      ...Object.fromEntries(numbers),
    };
  }
}
