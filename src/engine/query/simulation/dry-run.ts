import { Explanation } from '../../request/explanation.js';
import type { Inspected } from '../inspect/context.js';
import type { Simulation } from '../path.js';
import type { Peer } from '../transport.js';
import type { Observation } from './treatment.js';

export interface DryRun extends Omit<Observation, 'askedUpstream'> {
  readonly explanation: Explanation;
}

export interface DryRunOptions {
  /** Takes the place of the view that the view-selectors give. */
  readonly view?: string;
  /** Leaves the explanation incomplete, which saves most of the time. */
  readonly brief?: boolean;
}

/** Runs queries that leave no trace: no ratelimiter counts them. Every lookup must be answered at once. */
export class DryRunner {
  /** Finding a view by its name takes long among many, so the last place of each is remembered. */
  private readonly viewNumbers = new Map<string, number>();

  constructor(private readonly parts: Inspected) {}

  /** The next query overwrites the response. */
  run(request: Uint8Array, peer: Peer, time: number, { view, brief }: DryRunOptions): DryRun {
    const explanation = new Explanation({ dryRun: true, brief });
    let run: DryRun | undefined;
    this.parts.scheduler.simulate(request, peer, time, {
      explanation,
      place: this.placement(view),
      finish({ viewName, resolverName, policyName }, response) {
        run = { view: viewName, resolver: resolverName, policy: policyName, response, explanation };
      },
    });
    if (run === undefined) throw new Error('a simulated query waited for the network');
    return run;
  }

  private placement(name: string | undefined): Simulation['place'] {
    const { views } = this.parts;
    let number = name === undefined ? -1 : (this.viewNumbers.get(name) ?? -1);
    if (name !== undefined && views.names[number] !== name) {
      number = views.names.indexOf(name);
      this.viewNumbers.set(name, number);
    }
    return (query, selected) => {
      if (number < 0) return selected;
      query.view = number;
      return views.planOf(number);
    };
  }
}
