import type { RemoteInfo, Socket } from 'node:dgram';
import { createRequire } from 'node:module';
import type { Variable } from './variables.js';

/* net-snmp ships no types. These describe the parts in use; the tests drive each of them against real peers. */

export interface LibraryVarbind {
  readonly oid: string;
  readonly type: number;
  readonly value: unknown;
}

export interface ResponsePdu {
  varbinds: LibraryVarbind[];
  errorStatus: number;
  errorIndex: number;
}

export interface RequestMessage {
  readonly version: number;
  readonly community: string;
  readonly pdu: {
    readonly varbinds: LibraryVarbind[];
    readonly nonRepeaters: number;
    readonly maxRepetitions: number;
    getResponsePduForRequest(): ResponsePdu;
  };
}

export type PduHandler = (socket: Socket, message: RequestMessage, sender: RemoteInfo) => void;

export interface LibraryAgent {
  getRequest: PduHandler;
  getNextRequest: PduHandler;
  getBulkRequest: PduHandler;
  setRequest: PduHandler;
  onMsg(socket: Socket, packet: Buffer, sender: RemoteInfo): void;
  getAuthorizer(): { addCommunity(name: string): void };
  sendResponse(socket: Socket, receiver: RemoteInfo, request: RequestMessage, response: ResponsePdu): void;
}

type Send = (oid: string, varbinds: LibraryVarbind[], done: (error: Error | null) => void) => void;

export interface LibrarySession {
  trap: Send;
  inform: Send;
  on(event: 'error', listener: (error: Error) => void): void;
  close(): void;
}

export interface AgentXPdu {
  readonly pduType: number;
  readonly sessionID: number;
  readonly packetID: number;
  error?: number;
  index?: number;
  varbinds?: LibraryVarbind[];
  readonly searchRangeList?: readonly { start: string | null; end: string | null }[];
  readonly nonRepeaters?: number;
  readonly maxRepetitions?: number;
  toBuffer(): Buffer;
  getResponsePduForRequest(): AgentXPdu;
}

export type AgentXPduName =
  'Open' | 'Close' | 'Register' | 'Get' | 'GetNext' | 'GetBulk' | 'TestSet' | 'Notify' | 'Response';

interface Library {
  readonly Version2c: number;
  readonly ObjectType: Readonly<Record<string, number>>;
  readonly ErrorStatus: Readonly<Record<'NotWritable' | 'TooBig', number>>;
  readonly AgentXPduType: Readonly<Record<AgentXPduName, number>>;
  readonly AgentXPdu: {
    createFromVariables(variables: object): AgentXPdu;
    createFromBuffer(bytes: Buffer): AgentXPdu;
  };
  createAgent(options: object, report: (error: Error | null) => void): LibraryAgent;
  createSession(host: string, community: string, options: object): LibrarySession;
}

export const snmp: Library = createRequire(import.meta.url)('net-snmp');

export function toVarbind({ oid, type, value }: Variable): LibraryVarbind {
  return { oid: oid.join('.'), type: snmp.ObjectType[type], value };
}
