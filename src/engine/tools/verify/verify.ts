import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import type { Target } from '../../control/target.js';
import { type Address, type Endpoint, formatAddress, formatEndpoint } from '../../dns/address.js';
import { RecordType, typeNames } from '../../dns/constants.js';
import { formatName, parseName } from '../../dns/name.js';
import { type ComparedAnswer, comparedRecords, differOnlyInAddresses, haveSameData, NO_ANSWER } from './answers.js';
import { type OldServer, VERIFY_UDP_SIZE } from './old-server.js';
import type { VerifyQuestion } from './questions.js';

export interface VerifyClient {
  /** Where queries to the old server are sent from. */
  readonly source: Address;
  /** Who the new configuration takes the client to be. */
  readonly address: Address;
}

export type VerifyVerdict = 'same' | 'rotating' | 'both-dropped' | 'both-failed' | 'different';

export interface ComparedQuestion {
  readonly verdict: VerifyVerdict;
  readonly client: Address;
  readonly old: ComparedAnswer;
  readonly new: ComparedAnswer;
  /** Of `server.query`. */
  readonly response: Table;
}

export interface ComparisonOptions {
  readonly destination: Endpoint;
  readonly tcp: boolean;
}

const QUESTIONS_AT_ONCE = 64;
/** How often both sides are asked again to see whether a name's addresses change. */
const ROTATION_ROUNDS = 3;
const SIGN_OF_LIFE = { name: parseName('localhost'), type: RecordType.A };

function answerOf(response: Table): ComparedAnswer {
  if (response.dropped !== undefined) return NO_ANSWER;
  const flags = (response.flags ?? []) as string[];
  return {
    rcode: String(response.rcode),
    records: comparedRecords(((response.answer ?? []) as string[][]).map(([name, type, , data]) => [name, type, data])),
    validated: flags.includes('ad'),
    authoritative: flags.includes('aa'),
  };
}

/** Asks the old server and the new configuration the same questions. */
export class ServerComparison {
  private probe?: Promise<unknown>;

  constructor(
    private readonly old: OldServer,
    private readonly target: Target,
    private readonly options: ComparisonOptions,
  ) {}

  /** Gives `take` each result, with its place in the order of questions and clients. */
  async run(
    questions: readonly VerifyQuestion[],
    clients: readonly VerifyClient[],
    take: (result: ComparedQuestion, index: number) => void,
  ): Promise<void> {
    const count = questions.length * clients.length;
    const failures: unknown[] = [];
    let next = 0;
    const work = async (): Promise<void> => {
      while (next < count && failures.length === 0) {
        const index = next++;
        take(await this.compare(questions[Math.floor(index / clients.length)], clients[index % clients.length]), index);
      }
    };
    await Promise.all(Array.from({ length: QUESTIONS_AT_ONCE }, () => work().catch((error) => failures.push(error))));
    if (failures.length > 0) throw failures[0];
  }

  /** Whether the old server has answered anything. It may ignore one source only, so the usual one is tried too. */
  async isOldServerAlive(): Promise<boolean> {
    if (this.old.responses === 0) this.probe ??= this.old.ask(SIGN_OF_LIFE, undefined);
    await this.probe;
    return this.old.responses > 0;
  }

  private async compare(question: VerifyQuestion, client: VerifyClient): Promise<ComparedQuestion> {
    let result = await this.askBoth(question, client);
    // One failure can be a lost packet, or a slow server that has answered by now.
    if (result.verdict === 'different' && [result.old.rcode, result.new.rcode].includes('SERVFAIL'))
      result = await this.askBoth(question, client);
    if (result.verdict !== 'different') return result;
    if (result.old.rcode === null && !(await this.isOldServerAlive()))
      throw new Refusal(
        'cannot ask the old server',
        `${this.old.label} answers no query from ${formatAddress(client.source)}`,
      );
    return (await this.rotates(question, client, result)) ? { ...result, verdict: 'rotating' } : result;
  }

  private async askBoth(question: VerifyQuestion, client: VerifyClient, fields: Table = {}): Promise<ComparedQuestion> {
    // One after the other, so that the rate limit also holds for the lookups of the new side.
    const old = await this.old.ask(question, client.source);
    const response = await this.askNew(question, client, fields);
    const answer = answerOf(response);
    // A server may answer ANY with whichever records it likes (RFC 8482).
    const isSame = question.type === RecordType.ANY ? old.rcode === answer.rcode : haveSameData(old, answer);
    let verdict: VerifyVerdict = 'same';
    if (!isSame || (old.validated && !answer.validated && response.outcome === 'resolved')) verdict = 'different';
    else if (old.rcode === null) verdict = 'both-dropped';
    else if (old.rcode === 'SERVFAIL') verdict = 'both-failed';
    return { verdict, client: client.address, old, new: answer, response };
  }

  private async askNew({ name, type }: VerifyQuestion, client: VerifyClient, fields: Table): Promise<Table> {
    const request = {
      type: 'server.query',
      qname: formatName(name),
      qtype: typeNames.format(type),
      'client-address': formatAddress(client.address),
      'destination-address': formatEndpoint(this.options.destination),
      flags: ['rd', 'ad'],
      'edns-buffer-size': String(VERIFY_UDP_SIZE),
      'dry-run': 'true',
      ...fields,
    };
    const response = await this.target.call({ ...request, tcp: String(this.options.tcp) });
    return response.result === 'truncated' ? this.target.call({ ...request, tcp: 'true' }) : response;
  }

  /** Addresses count as rotating only if both sides looked them up, and one side is seen to change them. */
  private async rotates(question: VerifyQuestion, client: VerifyClient, first: ComparedQuestion): Promise<boolean> {
    if (first.response.outcome !== 'resolved' || first.old.authoritative) return false;
    if (first.old.validated && !first.new.validated) return false;
    if (!differOnlyInAddresses(first.old, first.new)) return false;
    for (let round = 0; round < ROTATION_ROUNDS; round++) {
      const again = await this.askBoth(question, client, { 'force-resolution': 'true' });
      if (!differOnlyInAddresses(first.old, again.old) || !differOnlyInAddresses(first.new, again.new)) continue;
      if (!haveSameData(first.old, again.old) || !haveSameData(first.new, again.new)) return true;
    }
    return false;
  }
}
