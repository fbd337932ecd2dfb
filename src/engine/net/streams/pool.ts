import { upstreamLimits } from '../upstream-limits.js';
import { openConnection } from './connect.js';
import type { ConnectionOwner, StreamQuery, StreamTarget, UpstreamConnection } from './connection.js';

/** After a failed TLS handshake, queries to that server fail at once for this long, instead of each trying another. */
const HOLD_OFF_MILLISECONDS = 1000;

function keyOf({ server, source, encryption }: StreamTarget): string {
  return `${server.address} ${server.port} ${source} ${encryption ? JSON.stringify(encryption) : ''}`;
}

function fail(query: StreamQuery, error: Error): void {
  query.connection = undefined;
  queueMicrotask(() => {
    const { done } = query;
    query.done = undefined;
    done?.(error);
  });
}

/** The TCP, TLS and HTTPS connections of one thread to other servers. */
export class ConnectionPool implements ConnectionOwner {
  private readonly byTarget = new Map<string, Set<UpstreamConnection>>();
  /** Those that no caller waits on, the oldest first. */
  private readonly idle = new Set<UpstreamConnection>();
  private readonly recentFailures = new Map<string, Error>();
  private count = 0;

  /** Returns what cancels the query. Unless it is cancelled, `done` is called once, after this has returned. */
  ask(target: StreamTarget, message: Uint8Array, done: (response: Buffer | Error) => void): () => void {
    const query: StreamQuery = { message, done, isRetry: false };
    this.place(keyOf(target), target, query);
    return () => {
      query.connection?.cancel(query);
      query.done = undefined;
    };
  }

  noteIdle(connection: UpstreamConnection): void {
    this.idle.add(connection);
  }

  noteClosed(connection: UpstreamConnection, lost: readonly StreamQuery[], error: Error): void {
    const { key, target } = connection;
    const siblings = this.byTarget.get(key);
    siblings?.delete(connection);
    if (siblings?.size === 0) this.byTarget.delete(key);
    this.idle.delete(connection);
    this.count--;
    if (target.encryption && !connection.isReady && lost.length > 0) {
      this.recentFailures.set(key, error);
      setTimeout(() => this.recentFailures.delete(key), HOLD_OFF_MILLISECONDS).unref();
    }
    // A server may close a connection that it has used at any time, and some do so after every response. Others close
    // it when queries are pipelined. Neither says that the next connection will fail.
    const mayRetry = !connection.hasStalled && (connection.responses > 0 || (connection.isReady && lost.length > 1));
    for (const query of lost) {
      if (mayRetry && !query.isRetry) {
        query.isRetry = true;
        this.place(key, target, query);
      } else fail(query, error);
    }
  }

  private place(key: string, target: StreamTarget, query: StreamQuery): void {
    try {
      // Servers that speak TLS pipeline, and a handshake for each lost query would cost too much.
      const isAlone = query.isRetry && target.encryption === undefined;
      const connection = (isAlone ? undefined : this.findWithRoom(key)) ?? this.open(key, target);
      connection.isRetired ||= isAlone;
      this.idle.delete(connection);
      connection.add(query);
    } catch (error) {
      fail(query, error as Error);
    }
  }

  private findWithRoom(key: string): UpstreamConnection | undefined {
    for (const connection of this.byTarget.get(key) ?? []) if (connection.hasRoom) return connection;
    return undefined;
  }

  private open(key: string, target: StreamTarget): UpstreamConnection {
    const failure = this.recentFailures.get(key);
    if (failure !== undefined) throw failure;
    for (const oldest of this.idle) {
      if (this.count < upstreamLimits.connections) break;
      oldest.close(new Error('its place is needed'));
    }
    if (this.count >= upstreamLimits.connections) throw new Error('too many connections to other servers are open');
    const connection = openConnection(key, target, this);
    this.byTarget.set(key, (this.byTarget.get(key) ?? new Set<UpstreamConnection>()).add(connection));
    this.count++;
    return connection;
  }
}
