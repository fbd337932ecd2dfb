import type { PolicyHooks } from '../../policy/objects.js';
import { Flow, Match, matchIf } from '../../policy/policy.js';
import { ImpactBudget, OutOfWork, WORK } from './budget.js';
import { Case } from './cases.js';
import { isTest } from './inputs.js';
import { Devices } from './samples/devices.js';
import { QuerySpace, type SpaceContext } from './samples/query-space.js';
import { findViewPairs, type ViewPair } from './samples/view-pairs.js';
import { type ConfigurationChange, Sides } from './sides.js';
import { ALIAS, type Run, Trial } from './trial.js';

export interface ExplorerOptions {
  /** Milliseconds since the epoch. Calendars are tried from then on. */
  readonly now?: number;
  readonly maxWork?: number;
}

/** What the work did not suffice for. */
export interface Coverage {
  /** False if not even the clients could be told apart. */
  readonly hasClients: boolean;
  readonly unfinished: readonly ViewPair[];
  /** Pairs that were examined except for what depends on upstream answers and rate limits. */
  readonly withoutConditions: readonly ViewPair[];
  readonly spaces: readonly QuerySpace[];
}

interface Search {
  readonly space: QuerySpace;
  readonly conditional: Iterable<Case>[];
  /** The situations in which every alias is already being tried. */
  readonly aliased: Set<string>;
}

export interface Exploration {
  readonly runs: readonly Run[];
  /** Whether the pair is still worth more trials. */
  wants(pair: ViewPair): boolean;
  /** Returns true if the query need not be tried under other conditions as well. The trial is valid during the call. */
  visit(trial: Trial): boolean;
}

/** Runs one query of every set that the two configurations of a change can tell apart. */
export class Explorer {
  readonly sides: Sides;
  readonly now: number;
  private readonly context: SpaceContext;
  private pairs: ViewPair[] | undefined;
  private readonly spaces = new Map<ViewPair, QuerySpace>();
  private trial: Trial | undefined;

  constructor(change: ConfigurationChange, { now = Date.now(), maxWork }: ExplorerOptions = {}) {
    const sides = new Sides(change, this.hooks());
    this.sides = sides;
    this.now = now;
    const budget = new ImpactBudget(maxWork);
    this.context = {
      sides,
      devices: new Devices(sides),
      budget,
      now,
      names: new Map(),
      moments: new Map(),
      rules: new Map(),
    };
  }

  /** What does not depend on the internet is tried first, for all views. */
  explore(exploration: Exploration): Coverage {
    const { sides, devices, budget } = this.context;
    const hasClients = withinBudget(() => {
      this.pairs ??= findViewPairs(sides, devices, budget);
    });
    const searches: Search[] = [];
    const start = (pair: ViewPair): void => {
      if (!exploration.wants(pair)) return;
      const search = { space: this.spaceOf(pair), conditional: [], aliased: new Set<string>() };
      this.runAll(search, [[new Case()]], exploration);
      searches.push(search);
    };
    const unfinished = (this.pairs ?? []).filter((pair) => !withinBudget(() => start(pair)));
    const withoutConditions = searches
      .filter((search) => !withinBudget(() => this.runAll(search, search.conditional, exploration)))
      .map(({ space }) => space.pair);
    this.trial = undefined;
    return { hasClients, unfinished, withoutConditions, spaces: searches.map(({ space }) => space) };
  }

  private spaceOf(pair: ViewPair): QuerySpace {
    this.context.budget.spend(WORK.query * (pair.inputs[0].objects.size + pair.inputs[1].objects.size));
    const space = this.spaces.get(pair) ?? new QuerySpace(pair, this.context);
    this.spaces.set(pair, space);
    return space;
  }

  /** Breadth first, so that the first query to show a difference is the plainest one. The queue grows meanwhile. */
  private runAll(search: Search, queue: Iterable<Case>[], { runs, wants, visit }: Exploration): void {
    const onStart = (trial: Trial): void => {
      this.trial = trial;
    };
    for (let next = 0; next < queue.length; queue[next++] = []) {
      for (const chosen of queue[next]) {
        if (!wants(search.space.pair)) return;
        const trial = new Trial(this.sides, search.space, chosen, runs, this.trial, onStart);
        const isSettled = visit(trial);
        this.context.budget.spend(WORK.query + WORK.selector * trial.selectorsRun);
        for (const { key, isConditional, cases } of chosen.rest()) {
          if (isSettled && isConditional) continue;
          if (key.startsWith(ALIAS) && isRepeatedAlias(search, trial, key)) continue;
          (isConditional ? search.conditional : queue).push(cases());
        }
      }
    }
  }

  private hooks(): PolicyHooks {
    let selectors = 0;
    return {
      selector: (selector, compiled) => {
        if (!isTest(selector)) return compiled;
        const number = selectors++;
        return (query) => {
          const pretended = this.trial?.notice(selector, query);
          const match = pretended === undefined ? compiled(query) : matchIf(pretended);
          if (match === Match.yes) this.trial?.matched.push(number);
          return match;
        };
      },
      action: (compiled) => (query, policy) =>
        this.trial?.noticeAction(policy) === false ? Flow.next : compiled(query, policy),
    };
  }
}

/**
 * Once a name has been looked up, it matters to the rest of the chain only through the selectors that it matched. So of
 * the names that matched the same ones, just the first needs to be tried as an alias of every other.
 */
function isRepeatedAlias({ space, aliased }: Search, trial: Trial, key: string): boolean {
  if (space.pair.inputs.some(({ testsNamesLate }) => testsNamesLate)) return false;
  const own = (text: string): string => text.replaceAll(trial.name.name, '');
  const choices = [...trial.chosen.choices()].filter((choice) => choice.key !== 'name');
  const situation = JSON.stringify([
    own(key),
    choices.map((choice) => [own(choice.key), choice.index]),
    trial.matched,
    trial.name.rules,
  ]);
  if (aliased.has(situation)) return true;
  // A name that is alone in its set cannot be tried as an alias of that set.
  if (trial.name.other !== undefined) aliased.add(situation);
  return false;
}

function withinBudget(work: () => void): boolean {
  try {
    work();
    return true;
  } catch (error) {
    if (error instanceof OutOfWork) return false;
    throw error;
  }
}
