import assert from 'node:assert/strict';
import { ListRegistry } from '#dist/engine/lists/registry.js';
import { QueryEngine } from '#dist/engine/query/engine.js';
import { MAX_STREAM_RESPONSE, MAX_UDP_RESPONSE, PENDING, Protocol } from '#dist/engine/query/transport.js';
import { AnswerSources } from '#dist/engine/resolver/front/front.js';
import { checkReply } from './dns.js';

const MARGIN = 64;
const GUARD = 0xa5;

/** One more query thread of a `QueryRig`. It keeps its buffers from one request to the next, as a listener does. */
export class QueryThread {
  input = Buffer.alloc(MAX_STREAM_RESPONSE + 2 * MARGIN);
  output = Buffer.alloc(MAX_STREAM_RESPONSE + 2 * MARGIN);
  lists = new ListRegistry();

  constructor(rig, lookUp, observer) {
    this.rig = rig;
    this.sources = new AnswerSources(this.lists, lookUp);
    this.engine = new QueryEngine({ host: rig.host, lists: this.lists, sources: this.sources, observer, version: '1' });
    this.apply(rig.shared.snapshot(rig.main.lists.snapshot()));
    rig.threads.push(this);
  }

  apply(update) {
    this.lists.apply(update.lists);
    this.sources.apply(update);
    this.engine.apply(update);
  }

  /** The result gets `done` once the request is settled, and `reply` if it was answered. */
  send(request, peer) {
    const { input, output } = this;
    const room = peer.protocol === Protocol.udp ? MAX_UDP_RESPONSE : MAX_STREAM_RESPONSE;
    const exchange = { request, peer, done: 0 };
    const respond = (_peer, reply) => {
      exchange.done++;
      exchange.reply = reply && Buffer.from(reply);
    };
    output[MARGIN - 1] = output[MARGIN + room] = GUARD;
    const end = MARGIN + request.copy(input, MARGIN);
    const length = this.engine.handle(input, MARGIN, end, peer, { respond }, this.rig.time, output, MARGIN);
    assert.ok(output[MARGIN - 1] === GUARD && output[MARGIN + room] === GUARD, 'it wrote outside its room');
    if (length !== PENDING) respond(peer, length > 0 ? output.subarray(MARGIN, MARGIN + length) : undefined);
    return exchange;
  }

  /** Throws unless the exchange ended well. Returns the rcode, if there was a reply. */
  check({ request, peer, done, reply }) {
    assert.equal(this.rig.errors.splice(0).join('\n'), '');
    assert.equal(done, 1, 'a request must be settled exactly once');
    if (reply === undefined) return undefined;
    const { rcode, edns } = checkReply(reply, request);
    if (peer.protocol === Protocol.udp) assert.ok(reply.length <= (edns ? MAX_UDP_RESPONSE : 512), 'too long for UDP');
    return rcode;
  }
}
