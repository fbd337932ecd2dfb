import { Refusal } from '../../base/errors.js';
import type { Table } from '../../base/value.js';
import { typeNames } from '../../dns/constants.js';
import { formatName, parseName } from '../../dns/name.js';
import { excerpt } from '../../text/suggest.js';
import type { Resolver } from '../resolver.js';
import { MAX_RESOLUTIONS_LISTED, resolutionsThatFit } from './merge.js';
import { inspectName } from './name.js';
import type { FlushRequest, ResolverRequest } from './request.js';
import { inspectDelegation, inspectForwarders } from './servers.js';

function flush(resolver: Resolver, { target: [extent, text] = ['domain', '.'] }: FlushRequest): Table {
  const name = parseName(text);
  if (extent === 'name') resolver.flushName(name);
  else resolver.flushDomain(name);
  return {};
}

function recursing({ name, tasks, floods }: Resolver): Table {
  const running = tasks.running.members.slice(0, MAX_RESOLUTIONS_LISTED);
  const resolutions = resolutionsThatFit(
    running.map((task) => ({ name: formatName(task.name), type: typeNames.format(task.type) })),
  );
  const flooded = floods.floodedZones.map(formatName);
  return { name, resolutions, ...(flooded.length > 0 && { 'flooded-zones': flooded }) };
}

function state(resolver: Resolver): Table {
  const { anchors, cache, localRoot } = resolver;
  const keys: Table = anchors.managed.length > 0 ? { 'managed-keys-state': anchors.describe(resolver.now()) } : {};
  return {
    'cache-memory-in-use': String(cache.bytesInUse),
    ...keys,
    ...(localRoot && { 'local-root-state': localRoot.describe() }),
  };
}

/** Runs a request on one recursion thread. */
export function inspect(resolver: Resolver, request: ResolverRequest): Table {
  const about = (text: string, describe: typeof inspectName, lacks = 'has nothing cached for'): Table => {
    const domain = parseName(text);
    const facts = describe(resolver, domain);
    if (Object.keys(facts).length === 0) {
      throw new Refusal('domain not found', `resolver ${excerpt(resolver.name)} ${lacks} ${formatName(domain)}`);
    }
    return { name: resolver.name, domain: formatName(domain), ...facts };
  };
  switch (request.type) {
    case 'resolver.flush':
      return flush(resolver, request);
    case 'resolver.inspect':
      return about(request.domain, inspectName);
    case 'resolver.inspect-delegation':
      return about(request.domain, inspectDelegation);
    case 'resolver.inspect-forwarders':
      return about(request.domain, inspectForwarders, 'has no forward rule for');
    case 'resolver.recursing':
      return recursing(resolver);
    case 'resolver.state':
      return state(resolver);
  }
}
