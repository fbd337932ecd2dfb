import { messageOf } from '../base/errors.js';
import type { Host } from '../base/host.js';
import { PrefixViews } from '../base/octets.js';
import { Flag, HEADER_SIZE, Rcode } from '../dns/constants.js';
import { EventQuota } from '../policy/event-quota.js';
import type { Resolution } from '../resolver/source.js';
import type { QueryPath, SavedProgress, Simulation } from './path.js';
import { Count } from './tally.js';
import { MAX_STREAM_RESPONSE, NO_RESPONSE, PENDING, type Peer, type Responder } from './transport.js';
import { type WaitingQuery, WaitingRoom } from './waiting-room.js';

interface Waiter extends SavedProgress {
  readonly ticket: WaitingQuery;
  readonly responder: Responder | undefined;
}

/** Only a message with a whole header and QR clear is answered. Answering a response could start a loop. */
function isRequest(message: Uint8Array, start: number, end: number): boolean {
  return end - start >= HEADER_SIZE && (message[start + 2] & (Flag.QR >> 8)) === 0;
}

/** Runs requests on the path. One that needs the network is put aside, and runs again when its lookup is answered. */
export class Scheduler {
  readonly room = new WaitingRoom();
  private readonly output = new Uint8Array(MAX_STREAM_RESPONSE);
  private readonly outputViews = new PrefixViews(this.output);
  private readonly faultQuota = new EventQuota(1);
  private readonly crowdingQuota = new EventQuota(1);

  constructor(
    private readonly host: Host,
    private readonly path: QueryPath,
  ) {}

  /** As `RequestHandler.handle`. */
  handle(
    input: Uint8Array,
    start: number,
    end: number,
    peer: Peer,
    responder: Responder,
    now: number,
    output: Uint8Array,
    outputStart: number,
  ): number {
    const { path } = this;
    path.tally.counts[Count.received]++;
    if (!isRequest(input, start, end)) {
      path.tally.counts[Count.malformed]++;
      return NO_RESPONSE;
    }
    const query = path.begin(peer);
    query.startTime = query.now = now;
    query.nowSeconds = Math.floor(now / 1000);
    const length = this.run(input, start, end, output, outputStart, undefined);
    if (length === PENDING) return this.putAside(responder, undefined);
    path.finish(output, outputStart, length);
    return length;
  }

  /** The simulation is finished exactly once, perhaps before this returns. */
  simulate(request: Uint8Array, peer: Peer, startTime: number, simulation: Simulation): void {
    this.begin(peer, startTime, simulation);
    if (!isRequest(request, 0, request.length)) {
      simulation.finish(this.path.query, this.output.subarray(0, 0));
      return;
    }
    const length = this.run(request, 0, request.length, this.output, 0, simulation);
    if (length === PENDING && this.putAside(undefined, simulation) === PENDING) return;
    if (length !== PENDING) this.path.finish(this.output, 0, length);
    simulation.finish(this.path.query, this.output.subarray(0, Math.max(0, length)));
  }

  /** Catches exceptions, so that a bug hit by one query does not stop the thread. */
  private run(
    input: Uint8Array,
    start: number,
    end: number,
    output: Uint8Array,
    at: number,
    simulation?: Simulation,
  ): number {
    try {
      return this.path.run(input, start, end, output, at, simulation);
    } catch (error) {
      if (this.faultQuota.take(this.path.query.nowSeconds))
        this.host.log('error', `a query failed: ${messageOf(error)}`);
      return this.path.answerError(Rcode.SERVFAIL, output, at);
    }
  }

  private begin(peer: Peer, startTime: number, simulation: Simulation | undefined): void {
    const query = this.path.begin(peer);
    query.startTime = startTime;
    query.now = this.host.now();
    query.nowSeconds = Math.floor(query.now / 1000);
    query.explanation = simulation?.explanation;
    query.explanation?.restart();
  }

  private putAside(responder: Responder | undefined, simulation: Simulation | undefined): number {
    const { query, tally } = this.path;
    const ticket = this.room.admit(query);
    if (ticket === 'duplicate') {
      tally.counts[Count.duplicate]++;
      return NO_RESPONSE;
    }
    if (ticket === 'full') {
      this.warnOfCrowding();
      this.path.finish(this.output, 0, 0);
      return NO_RESPONSE;
    }
    this.ask({ ticket, responder, simulation, startTime: query.startTime, known: [], verdicts: [], workSpent: 0 });
    return PENDING;
  }

  private warnOfCrowding(): void {
    if (this.crowdingQuota.take(this.path.query.nowSeconds))
      this.host.log('warning', 'dropping queries: too many are waiting');
  }

  /** The query's last lookup is the one that missed. */
  private ask(waiter: Waiter): void {
    const { query } = this.path;
    waiter.known = query.lookups.save(query.workspace.bytes);
    waiter.verdicts = query.verdicts.save();
    const missed = waiter.known[waiter.known.length - 1];
    missed.source.resolve(query, (resolution: Resolution) => {
      if (resolution.outcome === 'answered') {
        missed.entry = resolution.entry;
        waiter.workSpent = resolution.workSpent;
        waiter.simulation?.explanation.noteResolution(missed.name, missed.type, resolution.trace ?? []);
      }
      this.resume(waiter);
    });
  }

  private resume(waiter: Waiter): void {
    const { path, output } = this;
    const { query } = path;
    const request = this.room.recall(waiter.ticket);
    this.begin(request, waiter.startTime, waiter.simulation);
    query.lookups.known = waiter.known;
    query.verdicts.restore(waiter.verdicts);
    query.workSpent = waiter.workSpent;
    query.recursed = true;
    let length = this.run(request.packet, request.start, request.end, output, 0, waiter.simulation);
    if (length === PENDING) {
      if (this.room.renew(waiter.ticket, query)) {
        this.ask(waiter);
        return;
      }
      this.warnOfCrowding();
      length = NO_RESPONSE;
    }
    this.room.release(waiter.ticket);
    path.finish(output, 0, length);
    if (length > 0 && waiter.responder !== undefined) path.tally.noteDelay(query.now - query.startTime);
    waiter.simulation?.finish(query, output.subarray(0, length));
    waiter.responder?.respond(request, length > 0 ? this.outputViews.of(length) : undefined);
  }
}
