import { createConnection, type Socket } from 'node:net';
import { messageOf } from '../base/errors.js';
import type { AgentSettings } from './directives.js';
import { type AgentXPdu, type AgentXPduName, snmp, toVarbind } from './library.js';
import { MIB_ROOT } from './mib.js';
import { APPL_TABLE } from './snapshot.js';
import { type Oid, parseOid, type SnmpTransport, type Variable, type VariableSource } from './variables.js';

const HEADER_BYTES = 20;
const MAX_PAYLOAD_BYTES = 1024 * 1024;
const MAX_BACKLOG_BYTES = 1024 * 1024;
const RETRY_MILLISECONDS = 1000;
const OPENING_MILLISECONDS = 5000;
const SNMP_TRAP_OID: Oid = [1, 3, 6, 1, 6, 3, 1, 1, 4, 1, 0];
const DUPLICATE_REGISTRATION = 263;

async function* readPdus(socket: Socket): AsyncGenerator<AgentXPdu, void> {
  let pending = Buffer.alloc(0);
  for await (const chunk of socket) {
    pending = Buffer.concat([pending, chunk]);
    while (pending.length >= HEADER_BYTES) {
      const end = HEADER_BYTES + pending.readUInt32BE(HEADER_BYTES - 4);
      if (end > MAX_PAYLOAD_BYTES) throw new Error('it does not speak AgentX');
      if (pending.length < end) break;
      if (pending[1] === snmp.AgentXPduType.Close) return;
      yield snmp.AgentXPdu.createFromBuffer(pending.subarray(0, end));
      pending = pending.subarray(end);
    }
  }
}

/**
 * An AgentX session (RFC 2741) that reconnects when its master restarts. The library encodes and decodes; its own subagent
 * cannot use a Unix socket, which is where snmpd listens by default.
 */
export class Subagent implements SnmpTransport {
  private socket: Socket | undefined;
  /** Present while the session is open. */
  private sessionId: number | undefined;
  private retry: NodeJS.Timeout | undefined;
  private lastFailure = '';
  private closed = false;

  private constructor(
    private readonly master: AgentSettings['agentx'],
    private readonly source: VariableSource,
  ) {}

  /** Resolves after the first attempt to connect, whether or not it succeeded. */
  static async start(settings: AgentSettings, source: VariableSource): Promise<Subagent> {
    const subagent = new Subagent(settings.agentx, source);
    await new Promise<void>((attempted) => void subagent.run(attempted));
    return subagent;
  }

  notify(notification: Oid, variables: readonly Variable[]): void {
    if (this.sessionId === undefined || (this.socket?.writableLength ?? 0) > MAX_BACKLOG_BYTES) {
      this.source.log('warning', 'notification lost: the master agent is away');
      return;
    }
    const identity: Variable = { oid: SNMP_TRAP_OID, type: 'OID', value: notification.join('.') };
    this.send('Notify', { sessionID: this.sessionId, varbinds: [identity, ...variables].map(toVarbind) });
  }

  async close(): Promise<void> {
    this.closed = true;
    clearTimeout(this.retry);
    if (this.sessionId !== undefined) this.send('Close', { sessionID: this.sessionId });
    this.socket?.destroySoon();
  }

  private async run(attempted: () => void): Promise<void> {
    const { master } = this;
    const where = 'path' in master ? master.path : `${master.host}#${master.port}`;
    const socket = createConnection(master).on('error', () => {});
    this.socket = socket;
    socket.setTimeout(OPENING_MILLISECONDS, () => socket.destroy(new Error('it does not answer')));
    let failure = 'it closed the session';
    try {
      const pdus = readPdus(socket);
      this.sessionId = await this.open(pdus);
      socket.setTimeout(0);
      this.lastFailure = '';
      this.source.log('info', `connected to the master agent at ${where}`);
      attempted();
      for await (const pdu of pdus) await this.answer(pdu);
    } catch (error) {
      failure = messageOf(error);
    }
    socket.destroy();
    this.sessionId = undefined;
    attempted();
    if (this.closed) return;
    if (failure !== this.lastFailure) this.source.log('warning', `master agent at ${where}: ${failure}; trying again`);
    this.lastFailure = failure;
    this.retry = setTimeout(() => void this.run(attempted), RETRY_MILLISECONDS);
  }

  private async open(pdus: AsyncGenerator<AgentXPdu, void>): Promise<number> {
    const ask = async (type: AgentXPduName, fields: object): Promise<AgentXPdu> => {
      this.send(type, fields);
      for (let step = await pdus.next(); !step.done; step = await pdus.next()) {
        if (step.value.pduType === snmp.AgentXPduType.Response) return step.value;
        await this.answer(step.value);
      }
      throw new Error('it closed the session');
    };
    const { sessionID, error } = await ask('Open', { descr: 'cacheserve snmpagent' });
    if (error) throw new Error(`it refused a session with error ${error}`);
    const registered = await ask('Register', { sessionID, oid: MIB_ROOT.join('.') });
    if (registered.error === DUPLICATE_REGISTRATION) throw new Error('another subagent serves CACHESERVE-MIB');
    if (registered.error) throw new Error(`it refused CACHESERVE-MIB with error ${registered.error}`);
    const shared = await ask('Register', { sessionID, oid: APPL_TABLE.join('.') });
    if (shared.error) this.source.log('warning', 'applTable is served by another agent; use csEngineTable');
    return sessionID;
  }

  private send(type: AgentXPduName, fields: object): void {
    this.socket?.write(snmp.AgentXPdu.createFromVariables({ pduType: snmp.AgentXPduType[type], ...fields }).toBuffer());
  }

  private async answer(request: AgentXPdu): Promise<void> {
    const response = request.getResponsePduForRequest();
    if (request.pduType === snmp.AgentXPduType.TestSet) {
      this.source.trace('snmp/set', `SET refused: ${request.varbinds?.[0]?.oid} is not writable`);
      Object.assign(response, { error: snmp.ErrorStatus.NotWritable, index: 1 });
    } else if (request.searchRangeList !== undefined) {
      response.varbinds = (await this.search(request)).map(toVarbind);
    } else {
      // A response to a notification, or the clean-up after a refused SET.
      return;
    }
    this.socket?.write(Object.assign(response, { packetID: request.packetID }).toBuffer());
  }

  private async search({
    pduType,
    searchRangeList = [],
    nonRepeaters = 0,
    maxRepetitions = 0,
  }: AgentXPdu): Promise<Variable[]> {
    this.source.trace(
      'snmp/get',
      `GET through the master agent: ${searchRangeList.map(({ start }) => start).join(' ')}`,
    );
    const variables = await this.source.variables();
    const ranges = searchRangeList.map(({ start, end }) => ({
      start: parseOid(start ?? '0.0'),
      end: end ? parseOid(end) : undefined,
    }));
    if (pduType === snmp.AgentXPduType.Get) return ranges.map(({ start }) => variables.get(start));
    if (pduType === snmp.AgentXPduType.GetNext) return ranges.map((range) => variables.next(range));
    return variables.bulk(ranges, nonRepeaters, maxRepetitions);
  }
}
