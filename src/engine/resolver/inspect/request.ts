/** The commands that describe one domain. */
export type DomainInspection = 'resolver.inspect' | 'resolver.inspect-delegation' | 'resolver.inspect-forwarders';

/** Names are text in these requests, which also pass from a daemon to the one that takes its place. */
export interface FlushRequest {
  readonly type: 'resolver.flush';
  readonly name: string;
  /** The extent is `domain`, which includes the names below, or `name`. */
  readonly target?: readonly [extent: string, name: string];
}

/** What a command asks of the resolver `name`. `resolver.state` serves other commands, and is none itself. */
export type ResolverRequest =
  | FlushRequest
  | { readonly type: DomainInspection; readonly name: string; readonly domain: string }
  | { readonly type: 'resolver.recursing' | 'resolver.state'; readonly name: string };
