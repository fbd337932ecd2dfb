import { Refusal } from '../base/errors.js';
import type { Table } from '../base/value.js';
import { isSamePosition, type Position } from '../config/position.js';
import { excerpt } from '../text/suggest.js';
import { NatsBroker, type StreamSettings, subjectToken } from './broker.js';
import type { LayerSource } from './source.js';
import { type Payload, StreamLog } from './stream-log.js';

/** The updates since `position` if the stream still has them all, else the newest image and the updates after it. */
async function plan(log: StreamLog, position: Position | undefined): Promise<Payload[] | undefined> {
  const updates: Payload[] = [];
  let fromImage: Payload[] | undefined;
  for await (const entry of log.newestFirst()) {
    if (isSamePosition(entry.position, position)) return updates.reverse();
    if (entry.image !== undefined) fromImage ??= [entry.image, ...updates.toReversed()];
    const mayLieFurtherBack =
      position?.databaseId === entry.position.databaseId && position.revision < entry.position.revision;
    if (entry.update === undefined || (fromImage !== undefined && !mayLieFurtherBack)) break;
    updates.push(entry.update);
  }
  return fromImage;
}

/** Follows a layer on JetStream. It needs no consumer there, so a node that goes away leaves nothing behind. */
export async function openStreamSource(
  settings: StreamSettings,
  layer: string,
  onChange: () => void,
): Promise<LayerSource> {
  const broker = await NatsBroker.connect(settings);
  const log = new StreamLog(broker, layer);
  try {
    broker.connection.subscribe(broker.subject('ready', layer), { callback: onChange });
    if ((await broker.read({ last_by_subj: broker.subject('log', layer) })) === undefined) {
      throw new Refusal('nothing is published', `stream ${broker.stream} has no layer ${excerpt(layer)}`);
    }
  } catch (error) {
    await broker.close();
    throw broker.explain(error);
  }
  return {
    async *read(position): AsyncGenerator<Table> {
      const payloads = await plan(log, position);
      if (payloads === undefined) throw new Refusal('the stream has no image', `layer ${excerpt(layer)} needs one`);
      for (const payload of payloads) yield* log.items(payload);
    },
    // Sent without waiting for an acknowledgement: a lost report must not hold up the layer.
    async report(report): Promise<void> {
      const subject = `${broker.subject('status', layer)}.${subjectToken(String(report.follower))}`;
      if (broker.connection.isClosed()) throw new Refusal('lost the connection to NATS');
      broker.connection.publish(subject, JSON.stringify(report));
    },
    closed: broker.connection.closed(),
    close: () => broker.close(),
  };
}
