import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { EXIT_USAGE, UsageError } from '../cli/failure.js';
import { checkFlag } from '../cli/flags/query-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';
import { printable } from '../cli/output/output.js';
import { explainDifference, type VerifyReport, verificationLines } from '../cli/output/verification.js';
import { Refusal } from '../engine/base/errors.js';
import {
  type Address,
  type Endpoint,
  formatAddress,
  isIpv4,
  parseAddress,
  parseEndpoint,
} from '../engine/dns/address.js';
import { DNS_PORT } from '../engine/dns/constants.js';
import { loadLocalRuntime } from '../engine/load-local-runtime.js';
import { buildPeer } from '../engine/query/inspect/request.js';
import { address, endpoint } from '../engine/schema/dns-types.js';
import { readQueryFile } from '../engine/tools/capture/query-file.js';
import { localCopy } from '../engine/tools/local-copy.js';
import { OldServer } from '../engine/tools/verify/old-server.js';
import { QuestionSet, questionsFrom, type VerifyQuestion } from '../engine/tools/verify/questions.js';
import { ResponsibleFields } from '../engine/tools/verify/responsible.js';
import { type ComparedQuestion, ServerComparison, type VerifyClient } from '../engine/tools/verify/verify.js';

const EXIT_DIFFERENT = 1;
/** A run that takes longer says so at its start. */
const QUIET_SECONDS = 10;

const addressFlag = (name: string, text: string): Address => parseAddress(String(checkFlag(name, address, text)));
const endpointFlag = (name: string, text: string): Endpoint =>
  parseEndpoint(String(checkFlag(name, endpoint(DNS_PORT), text)), DNS_PORT);

export default class Verify extends BaseCommand {
  static override summary = 'Compare the answers of another DNS server with those of this configuration.';

  static override description =
    'Asks the old server and the new configuration the same questions, and lists the answers that differ, with the ' +
    'policy or field responsible. Without --queries, the questions come from the configuration. TTLs, the order of ' +
    'records and rotating addresses are ignored. The exit status is 0 for no difference, 1 for some, and 2 for trouble.';

  static override examples = [
    { description: 'Check a converted configuration.', command: 'cacheserve verify --against 192.0.2.53 -c new.vdb2' },
    {
      description: 'Ask what real clients asked, from two addresses of this machine.',
      command: 'cacheserve verify --against 192.0.2.53 --queries dns.pcap --source 192.0.2.7 --source 198.51.100.7',
    },
  ];

  static override flags = {
    ...targetFlags,
    against: Flags.string({ summary: 'The old server.', helpValue: 'ADDRESS[#PORT]', required: true }),
    queries: Flags.string({ summary: 'Ask these questions: a capture, or NAME TYPE on each line.', helpValue: 'FILE' }),
    source: Flags.string({
      summary: 'Ask from this address of this machine, and as this client. Can be repeated.',
      helpValue: 'ADDRESS',
      multiple: true,
      multipleNonGreedy: true,
    }),
    client: Flags.string({ summary: 'The address that the old server sees, if NAT changes it.', helpValue: 'ADDRESS' }),
    destination: Flags.string({
      summary: 'The address at which the new configuration is asked (default: that of --against).',
      helpValue: 'ADDRESS[#PORT]',
    }),
    samples: Flags.integer({ summary: 'Entries to try from each list.', helpValue: 'N', default: 25, min: 1 }),
    rate: Flags.integer({
      summary: 'The most queries a second to the old server.',
      helpValue: 'N',
      default: 50,
      min: 1,
    }),
    timeout: Flags.integer({
      summary: 'How long to wait for a response.',
      helpValue: 'SECONDS',
      default: 3,
      min: 1,
      max: 600,
    }),
    tries: Flags.integer({
      summary: 'How often to send a query that gets no response.',
      helpValue: 'N',
      default: 3,
      min: 1,
    }),
    tcp: Flags.boolean({ summary: 'Ask over TCP only.' }),
  };

  protected override readonly failureStatus = EXIT_USAGE;

  async run(): Promise<VerifyReport> {
    const { flags } = await this.parse(Verify);
    const { rate, tries, tcp } = flags;
    const against = endpointFlag('against', flags.against);
    const destination = flags.destination === undefined ? against : endpointFlag('destination', flags.destination);
    const old = new OldServer({ against, rate, tries, tcp: tcp === true, timeout: 1000 * flags.timeout });
    const clients = await this.clientsOf(old, against, flags.source ?? [], flags.client);
    const given = flags.queries === undefined ? undefined : await this.readQuestions(flags.queries, against);
    const report = await withTarget(flags, { write: true, orFile: true, runtime: loadLocalRuntime }, async (target) => {
      const copy = await localCopy(target);
      try {
        const { contents } = copy.table.configuration.store;
        const questions = given ?? questionsFrom(contents, flags.samples);
        const count = questions.length * clients.length;
        if (count > QUIET_SECONDS * rate)
          this.note(`Asking ${count} questions, which takes at least ${Math.round(count / rate)} s.`);
        const counts = { same: 0, rotating: 0, 'both-dropped': 0, 'both-failed': 0, different: 0 };
        const kept: ComparedQuestion[] = [];
        const comparison = new ServerComparison(old, target, { destination, tcp: tcp === true });
        await comparison.run(questions, clients, (result, index) => {
          counts[result.verdict]++;
          if (result.verdict === 'different' || result.verdict === 'rotating') kept[index] = result;
        });
        const fields = new ResponsibleFields(contents);
        const explained = (verdict: string): VerifyReport['differences'] =>
          kept
            .filter((result) => result.verdict === verdict)
            .map((result) => explainDifference(contents, fields, result));
        return {
          against: old.label,
          clients: clients.map((client) => formatAddress(client.address)),
          identical: counts.different === 0,
          questions: count,
          counts,
          'old-server-answered': await comparison.isOldServerAlive(),
          differences: explained('different'),
          rotating: explained('rotating'),
        };
      } finally {
        await copy.close();
      }
    });
    for (const line of verificationLines(report)) this.log(printable(line));
    if (!report.identical) process.exitCode = EXIT_DIFFERENT;
    return report;
  }

  private async clientsOf(
    old: OldServer,
    against: Endpoint,
    sources: readonly string[],
    client?: string,
  ): Promise<VerifyClient[]> {
    if (client !== undefined && sources.length > 1) throw new UsageError('--client goes with one --source at most');
    const clients: VerifyClient[] = [];
    for (const wanted of sources.length > 0 ? sources.map((text) => addressFlag('source', text)) : [undefined]) {
      if (wanted !== undefined && isIpv4(wanted) !== isIpv4(against.address))
        throw new UsageError('--source and --against must both be IPv4 or both be IPv6');
      const source = await old.localAddress(wanted);
      clients.push({ source, address: client === undefined ? source : addressFlag('client', client) });
    }
    return clients;
  }

  private async readQuestions(path: string, against: Endpoint): Promise<VerifyQuestion[]> {
    const set = new QuestionSet();
    const unnamed = buildPeer(against, undefined, false);
    let namesClients = false;
    for await (const queries of readQueryFile(path, unnamed, () => undefined)) {
      for (const { name, type, peer } of queries) {
        set.add(name, type);
        namesClients ||= peer !== unnamed;
      }
    }
    const questions = set.list();
    if (questions.length === 0) throw new Refusal('nothing to ask', `${path} holds no queries`);
    if (namesClients) this.note(`The client addresses in ${path} are not used; --source chooses the client.`);
    return questions;
  }
}
