import { formatAddress } from '../../dns/address.js';
import { typeNames } from '../../dns/constants.js';
import { formatName } from '../../dns/name.js';
import type { QueryOutcome, Treatment } from '../../query/simulation/treatment.js';
import type { LoggedQuery } from '../capture/logged-query.js';

export interface QuerySample {
  readonly name: string;
  readonly type: string;
  readonly queries: number;
  /** The first that asked it. */
  readonly client: string;
}

/** The queries that go from one outcome to another because of one policy. */
export interface ImpactGroup {
  /** The policy that decides them after the change, or else did before; null when views or resolvers do. */
  readonly policy: string | null;
  readonly before: QueryOutcome;
  readonly after: QueryOutcome;
  readonly queries: number;
  readonly clients: number;
  /** Different pairs of name and type. */
  readonly questions: number;
  /** There were too many clients or questions to remember, so those two are lower bounds. */
  readonly capped: boolean;
  /** The most frequent first. */
  readonly sample: readonly QuerySample[];
}

/** Over all groups. A flood of random names must not use up the memory. */
const MAX_REMEMBERED = 500_000;

interface Tally extends Pick<ImpactGroup, 'policy' | 'before' | 'after'> {
  queries: number;
  capped: boolean;
  readonly clients: Set<string>;
  readonly questions: Map<string, Asked>;
}

interface Asked {
  queries: number;
  readonly client: string;
}

/** One short string, as there may be very many. */
function keyOf({ type, name }: LoggedQuery): string {
  return [String.fromCharCode(type >> 8, type & 0xff), name].join('');
}

function sampleOf([key, { queries, client }]: [string, Asked]): QuerySample {
  const type = (key.charCodeAt(0) << 8) | key.charCodeAt(1);
  return { name: formatName(key.slice(2)), type: typeNames.format(type), queries, client };
}

export class Impact {
  private readonly tallies = new Map<string, Tally>();
  private room = MAX_REMEMBERED;

  add(query: LoggedQuery, before: Treatment, after: Treatment): void {
    const tally = this.tallyFor(after.policy || before.policy || null, before.outcome, after.outcome);
    const client = formatAddress(query.peer.clientAddress);
    const key = keyOf(query);
    tally.queries++;
    if (!tally.clients.has(client) && this.takeRoom(tally)) tally.clients.add(client);
    const known = tally.questions.get(key);
    if (known !== undefined) known.queries++;
    else if (this.takeRoom(tally)) tally.questions.set(key, { queries: 1, client });
  }

  /** The largest first. */
  groups(sampleSize: number): ImpactGroup[] {
    const byQueries = (first: { queries: number }, second: { queries: number }): number =>
      second.queries - first.queries;
    return [...this.tallies.values()].sort(byQueries).map(({ clients, questions, ...group }) => ({
      ...group,
      clients: clients.size,
      questions: questions.size,
      sample: [...questions]
        .sort(([, first], [, second]) => byQueries(first, second))
        .slice(0, sampleSize)
        .map(sampleOf),
    }));
  }

  private takeRoom(tally: Tally): boolean {
    tally.capped ||= this.room === 0;
    if (this.room === 0) return false;
    this.room--;
    return true;
  }

  private tallyFor(policy: string | null, before: QueryOutcome, after: QueryOutcome): Tally {
    const key = `${before} ${after} ${policy ?? ''}`;
    let tally = this.tallies.get(key);
    if (tally === undefined) {
      tally = { policy, before, after, queries: 0, capped: false, clients: new Set(), questions: new Map() };
      this.tallies.set(key, tally);
    }
    return tally;
  }
}
