import type { LogLevel } from '../../engine/base/host.js';

export type Log = (level: LogLevel, message: string) => void;

const WINDOW_MILLISECONDS = 10_000;
const LINES_PER_KIND = 200;
/** After this many kinds in one window, all further kinds of a level are counted together. */
const MAX_KINDS = 20;

/** Messages are of one kind when they have the same level and first word, whatever names and numbers follow. */
function kindOf(level: LogLevel, message: string): string {
  return `${level} ${/^[a-z-]*/i.exec(message)?.[0]}`;
}

/** Keeps a flood of one kind of message from filling the disk or hiding the other kinds, and says what it left out. */
export function limitLog(log: Log): Log {
  const counts = new Map<string, { count: number; level: LogLevel; last: string }>();
  const endWindow = (): void => {
    for (const { count, level, last } of counts.values()) {
      if (count > LINES_PER_KIND) log(level, `suppressed ${count - LINES_PER_KIND} messages like: ${last}`);
    }
    counts.clear();
  };
  return (level, message) => {
    if (counts.size === 0) setTimeout(endWindow, WINDOW_MILLISECONDS).unref();
    const own = kindOf(level, message);
    const kind = counts.has(own) || counts.size < MAX_KINDS ? own : level;
    const count = (counts.get(kind)?.count ?? 0) + 1;
    counts.set(kind, { count, level, last: message });
    if (count <= LINES_PER_KIND) log(level, message);
  };
}
