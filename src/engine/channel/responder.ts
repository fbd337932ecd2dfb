import { MAX_PROBLEMS, messageOf, Refusal, StructuredRefusal } from '../base/errors.js';
import type { Host } from '../base/host.js';
import type { Table } from '../base/value.js';
import type { Dispatcher, Session } from '../control/target.js';
import type { ChannelMessage } from './frame.js';
import { Sequence } from './sequence.js';

/** Scripts often leave a sequence unfinished. Past this many, the one unused for longest is dropped. */
const MAX_OPEN_SEQUENCES = 16;
/** Keeps an error that quotes a huge input inside a message. */
const MAX_ERROR_CHARACTERS = 256 * 1024;

type SendReply = (control: Table, data: Table) => void;

/** Turns one client's requests into replies, and keeps its open sequences. */
export class ChannelResponder {
  private readonly sequences = new Map<string, Sequence>();
  private sequenceCount = 0;

  constructor(
    private readonly dispatcher: Dispatcher,
    private readonly session: Session,
    private readonly host: Pick<Host, 'log'>,
  ) {}

  /** Calls `send` until it succeeds once: a reply that it refuses, as too large, is replaced by the error. */
  async respond({ _ctrl, _data }: ChannelMessage, send: SendReply): Promise<void> {
    const { type } = _data;
    if (typeof type !== 'string') {
      return send({}, { type: '', err: 'unknown command', detail: 'a request names its command in type' });
    }
    try {
      if (type === 'next') await this.continueSequence(_ctrl, send);
      else await this.run(type, _data, send);
    } catch (error) {
      send({}, this.describeFailure(type, error));
    }
  }

  async abandonSequences(): Promise<void> {
    for (const id of [...this.sequences.keys()]) await this.drop(id);
  }

  private async run(type: string, request: Table, send: SendReply): Promise<void> {
    const reply = await this.dispatcher.dispatch(request, this.session);
    if (reply.kind === 'response') {
      // Warnings travel beside the data, so that a script which compares responses sees no difference.
      return send(reply.warnings ? { _warnings: reply.warnings.slice(0, MAX_PROBLEMS) } : {}, {
        type,
        ...reply.fields,
      });
    }
    const id = String(++this.sequenceCount);
    const sequence = new Sequence(type, reply.items);
    this.sequences.set(id, sequence);
    await this.advance(id, sequence, 0, (control, data) => send({ ...control, _batch: '1' }, data));
    const [oldest] = this.sequences.keys();
    if (this.sequences.size > MAX_OPEN_SEQUENCES) await this.drop(oldest);
  }

  private async continueSequence({ _seq, _end, _num }: Table, send: SendReply): Promise<void> {
    const id = typeof _seq === 'string' ? _seq : '';
    if (_end !== undefined) {
      await this.drop(id);
      // Without `_seq`, which the Python client would take for a sequence that it did not ask for.
      return send({}, { type: 'next' });
    }
    const sequence = this.sequences.get(id);
    if (sequence === undefined) throw new Refusal('unknown sequence', 'it has ended, or was left unused for too long');
    this.sequences.delete(id);
    this.sequences.set(id, sequence);
    await this.advance(id, sequence, Number(_num) >= 1 ? Number(_num) : 0, send);
  }

  /** Sends a batch of up to `batchSize` items, or with 0 a single bare item. */
  private async advance(id: string, sequence: Sequence, batchSize: number, send: SendReply): Promise<void> {
    const { type } = sequence;
    try {
      const list = await sequence.take(Math.max(batchSize, 1));
      const control: Table = sequence.finished ? { _seq: id } : { _seq: id, _more: '1' };
      send(control, batchSize > 0 ? { type, list } : (list[0] ?? { type }));
      if (sequence.finished) this.sequences.delete(id);
    } catch (error) {
      await this.drop(id);
      send(batchSize > 0 ? { _seq: id } : {}, this.describeFailure(type, error));
    }
  }

  private async drop(id: string): Promise<void> {
    const sequence = this.sequences.get(id);
    this.sequences.delete(id);
    await sequence?.abandon().catch((error) => this.host.log('error', `${sequence.type}: ${messageOf(error)}`));
  }

  private describeFailure(command: string, error: unknown): Table {
    const type = command.slice(0, MAX_ERROR_CHARACTERS);
    if (!(error instanceof Refusal)) {
      this.host.log('error', `command ${JSON.stringify(type)} failed: ${messageOf(error)}`);
      return { type, err: 'internal error', detail: messageOf(error).slice(0, MAX_ERROR_CHARACTERS) };
    }
    const fields = error instanceof StructuredRefusal ? error.fields : {};
    const err = error.reason.slice(0, MAX_ERROR_CHARACTERS);
    return error.detail === undefined
      ? { type, err, ...fields }
      : { type, err, detail: error.detail.slice(0, MAX_ERROR_CHARACTERS), ...fields };
  }
}
