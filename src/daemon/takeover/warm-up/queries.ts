import { MessageChannel } from 'node:worker_threads';
import { encodeEntry, Kind } from '../../../engine/cache/entry.js';
import { parseAddress } from '../../../engine/dns/address.js';
import { DNS_PORT, Flag, RecordType } from '../../../engine/dns/constants.js';
import { queryBytes } from '../../../engine/dns/message-query.js';
import { ListRegistry } from '../../../engine/lists/registry.js';
import { applyUpdate } from '../../../engine/query/apply-update.js';
import { QueryEngine } from '../../../engine/query/engine.js';
import type { RuntimeUpdate } from '../../../engine/query/shared-state.js';
import { MAX_UDP_RESPONSE, PENDING, type Peer, Protocol } from '../../../engine/query/transport.js';
import { Space } from '../../../engine/resolver/cache/key.js';
import { CURRENT, ResolverCache } from '../../../engine/resolver/cache/resolver-cache.js';
import { AnswerSources } from '../../../engine/resolver/front/front.js';
import type { SendLookup } from '../../../engine/resolver/source.js';
import { CountingResponder } from '../../listeners/listener.js';
import { connectLookups, serveLookups } from '../../threads/lookups.js';
import { ROUND_SIZE, rehearsalName, rehearse, SILENT_HOST } from './rehearsal.js';

const ROUNDS = 80;
const HITS_FOR_EACH_MISS = 4;
const TTL = 3600;
const CLIENT = parseAddress('192.0.2.2');
const PEER: Peer = {
  protocol: Protocol.udp,
  clientAddress: CLIENT,
  clientPort: 1024,
  clientScope: 0,
  localAddress: CLIENT,
  localPort: DNS_PORT,
};

/** Stands in for the recursion thread. */
function answerEveryLookup({ caches: [{ memory }] }: RuntimeUpdate): SendLookup {
  const now = Math.floor(Date.now() / 1000);
  const cache = new ResolverCache(memory, () => now, false);
  return ({ name, type, workSpent }, done) => {
    const answer = [{ name, type, ttl: TTL, data: CLIENT.slice(-4) }];
    const entry = encodeEntry(name, { kind: Kind.data, answer, authority: [], ttl: TTL, expires: now + TTL });
    cache.put(CURRENT, Space.answer, name, type, entry, now + TTL);
    done({ outcome: 'answered', entry, workSpent });
  };
}

/** Answers made-up queries, and returns how many of them were cache hits. */
export async function rehearseQueries(update: RuntimeUpdate): Promise<number> {
  const { port1, port2 } = new MessageChannel();
  serveLookups(port1, answerEveryLookup(update));
  const lists = new ListRegistry();
  const sources = new AnswerSources(lists, connectLookups(port2));
  const engine = new QueryEngine({ host: SILENT_HOST, lists, sources, version: '' });
  applyUpdate({ lists, sources, engine }, update);
  const output = new Uint8Array(MAX_UDP_RESPONSE);
  let hits = 0;
  await rehearse(ROUNDS, async (first) => {
    const requests = Array.from({ length: ROUND_SIZE }, (_, index) => {
      const query = { name: rehearsalName(first + index), type: RecordType.A, flags: Flag.RD };
      return new Uint8Array(queryBytes({ ...query, udpSize: index % 2 ? 1232 : 0 }, index));
    });
    for (let pass = 0; pass <= HITS_FOR_EACH_MISS; pass++) {
      const responder = new CountingResponder(() => {});
      for (const request of requests) {
        if (engine.handle(request, 0, request.length, PEER, responder, Date.now(), output, 0) === PENDING)
          responder.add();
        else hits++;
      }
      await responder.settled();
    }
  });
  port1.close();
  return hits;
}
