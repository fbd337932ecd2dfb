import { octetsToString } from '../base/octets.js';
import type { Table } from '../base/value.js';
import { isSamePosition, type Position, positionFromTable, positionToTable } from '../config/position.js';
import { NatsBroker, type StreamSettings } from './broker.js';
import { type LogEntry, StreamLog } from './stream-log.js';

function readReport(bytes: Uint8Array): { report: Table; position?: Position } | undefined {
  try {
    const { name, follower, status, error, position: given } = JSON.parse(octetsToString(bytes));
    if ([name, follower, status].some((text) => typeof text !== 'string')) return undefined;
    const position = positionFromTable(given ?? undefined);
    const extras = {
      ...(typeof error === 'string' && { error }),
      ...(position && { position: positionToTable(position) }),
    };
    return { report: { name, follower, status, ...extras }, position };
  } catch {
    return undefined;
  }
}

/** Reads a layer's entries from the newest back, no further than the follower that is most behind needs. */
function lagMeter(log: StreamLog): (position: Position) => Promise<Table> {
  const entries: LogEntry[] = [];
  const older = log.newestFirst();
  return async (position): Promise<Table> => {
    for (let behind = 0; ; behind++) {
      if (behind === entries.length) {
        const next = await older.next();
        if (next.done) return {};
        entries.push(next.value);
      }
      if (!isSamePosition(entries[behind].position, position)) continue;
      const lag = behind === 0 ? 0 : Math.max(0, Date.now() - entries[behind - 1].time);
      return { behind: String(behind), lag: (lag / 1000).toFixed(3) };
    }
  };
}

/** The last report of each node that follows a stream, in the form that `layer.followers` gives. */
export async function listStreamFollowers(settings: StreamSettings, layer?: string): Promise<Table[]> {
  const broker = await NatsBroker.connect(settings);
  try {
    const filter = layer === undefined ? '>' : `${broker.subject('status', layer)}.*`;
    const { state } = await broker.manager.streams.info(broker.statusStream, { subjects_filter: filter });
    const meters = new Map<string, ReturnType<typeof lagMeter>>();
    const followers: Table[] = [];
    for (const subject of Object.keys(state.subjects ?? {})) {
      const message = await broker.read({ last_by_subj: subject }, broker.statusStream);
      const reading = message && readReport(message.data);
      if (message === undefined || reading === undefined) continue;
      const name = String(reading.report.name);
      const meter = meters.get(name) ?? lagMeter(new StreamLog(broker, name));
      meters.set(name, meter);
      const lag = reading.position && (await meter(reading.position));
      followers.push({ ...reading.report, ...lag, 'last-seen': message.time.toISOString() });
    }
    return followers;
  } catch (error) {
    throw broker.explain(error);
  } finally {
    await broker.close();
  }
}
