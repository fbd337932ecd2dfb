import type { ListRegistry } from '../lists/registry.js';
import { ResolverProfile } from '../request/resolver-profile.js';
import { ZoneClock } from '../request/zone-clock.js';
import type { AnswerSource } from '../resolver/source.js';
import type { Selector } from '../schema/selectors.js';
import { DeviceSet } from './devices.js';
import type { Dns64 } from './dns64.js';
import { type Nat64Prefix, WELL_KNOWN_PREFIX } from './nat64-prefix.js';
import { type CompiledAction, type CompiledSelector, NEVER, NOTHING, type Policy } from './policy.js';
import type { Ratelimiter } from './ratelimiter/limiter.js';
import { RuleListProfile } from './rules/rule-list-profile.js';
import { Named, type ObjectSlot, Slots } from './slots.js';

export interface SourceDirectory {
  get(resolver: string): AnswerSource;
}

/** Lets a simulation watch or replace compiled code. Each hook is called once, at compilation. */
export interface PolicyHooks {
  selector(selector: Selector, compiled: CompiledSelector): CompiledSelector;
  /** Gets the whole action of a policy, also of one that has none. */
  action(compiled: CompiledAction): CompiledAction;
}

const NO_HOOKS: PolicyHooks = { selector: (_selector, compiled) => compiled, action: (compiled) => compiled };

const NO_CHILDREN: readonly Policy[] = [];

/** Everything that compiled code can refer to by name. */
export class PolicyObjects {
  readonly policies = new Named<Policy>((name) => ({
    name,
    selector: NEVER,
    action: NOTHING,
    children: NO_CHILDREN,
    childShortcuts: undefined,
    extendedError: undefined,
  }));
  readonly selectors = new Slots(NEVER);
  readonly actions = new Slots(NOTHING);
  readonly groups = new Slots(NEVER);
  readonly dns64s = new Slots<Dns64 | undefined>(undefined);
  /** The well-known prefix and those of `dns64s`. Compiled selectors share this array, so it is changed in place. */
  readonly nat64Prefixes: Nat64Prefix[] = [WELL_KNOWN_PREFIX];
  readonly ratelimiters = new Slots<Ratelimiter | undefined>(undefined);
  /** The last ratelimiter to count a query, among those that group by client alone. */
  readonly lastByClient: ObjectSlot<Ratelimiter | undefined> = { current: undefined };
  readonly deviceLists = new Named(() => new DeviceSet());
  /** By time zone name. The empty name stands for the system's time zone. */
  readonly clocks = new Named((zone) => new ZoneClock(zone === '' ? undefined : zone));
  readonly resolvers: Named<ResolverProfile>;
  readonly ruleLists = new Named((name) => new RuleListProfile(name, this.lists.ruleList(name)));
  /** Whether any `dns64` object exists. */
  usesDns64 = false;
  /** Rises whenever a policy, a named selector or a name-group changes. */
  version = 0;

  constructor(
    readonly lists: ListRegistry,
    sources: SourceDirectory,
    readonly hooks: PolicyHooks = NO_HOOKS,
  ) {
    this.resolvers = new Named((name) => new ResolverProfile(name, sources.get(name)));
  }
}
