import { createSocket, type RemoteInfo, type Socket } from 'node:dgram';
import { once } from 'node:events';
import { messageOf, Refusal } from '../base/errors.js';
import { networkContains, parseNetwork, tryParseAddress } from '../dns/address.js';
import { type AgentSettings, type HostPort, SNMP_PORT } from './directives.js';
import {
  type LibraryAgent,
  type LibrarySession,
  type LibraryVarbind,
  type PduHandler,
  type RequestMessage,
  snmp,
  toVarbind,
} from './library.js';
import {
  type Oid,
  parseOid,
  type Range,
  type SnmpTransport,
  type Variable,
  type VariableSource,
  type Variables,
} from './variables.js';

/** More would not fit a datagram if each were a long string. */
const MAX_REQUEST_VARIABLES = 100;
/** Time for the last notifications to leave before their sockets close. */
const FLUSH_MILLISECONDS = 100;

type Search = (variables: Variables, ranges: Range[], request: RequestMessage['pdu']) => Variable[];

/** The contents of a BER integer: as few octets as keep it positive. */
function unsignedOctets(value: bigint): Buffer {
  const hex = value.toString(16);
  if (hex.length % 2 === 1) return Buffer.from(`0${hex}`, 'hex');
  return Buffer.from(hex >= '8' ? `00${hex}` : hex, 'hex');
}

/** The library takes a Counter64 as a number for AgentX, but as ready-made octets for SNMP itself. */
function toBerVarbind(variable: Variable): LibraryVarbind {
  const varbind = toVarbind(variable);
  return variable.type === 'Counter64' ? { ...varbind, value: unsignedOctets(variable.value) } : varbind;
}

function socketType({ host }: HostPort): 'udp4' | 'udp6' {
  return host.includes(':') ? 'udp6' : 'udp4';
}

/**
 * An SNMPv2c agent on its own UDP sockets. The library decodes, checks communities and encodes. Lookups of variables are done here,
 * because the library needs all values in advance and does not limit GETBULK.
 */
export class MasterAgent implements SnmpTransport {
  private readonly agent: LibraryAgent;
  private readonly sockets: Socket[] = [];
  private readonly sinks: { name: string; session: LibrarySession; inform: boolean }[] = [];

  private constructor(
    private readonly settings: AgentSettings,
    private readonly source: VariableSource,
  ) {
    this.agent = snmp.createAgent(
      { sockets: [] },
      (error) => error && source.trace('snmp/get', 'ignored a request that is malformed or has an unknown community'),
    );
    for (const { name } of settings.communities) this.agent.getAuthorizer().addCommunity(name);
    this.agent.getRequest = this.reader('GET', (variables, ranges) => ranges.map(({ start }) => variables.get(start)));
    this.agent.getNextRequest = this.reader('GETNEXT', (variables, ranges) =>
      ranges.map((range) => variables.next(range)),
    );
    this.agent.getBulkRequest = this.reader('GETBULK', (variables, ranges, { nonRepeaters, maxRepetitions }) =>
      variables.bulk(ranges, nonRepeaters, maxRepetitions),
    );
    this.agent.setRequest = (socket, message, sender) => {
      if (!this.admits(message, sender)) return;
      source.trace('snmp/set', `SET from ${sender.address} refused: ${message.pdu.varbinds[0]?.oid} is not writable`);
      const response = { errorStatus: snmp.ErrorStatus.NotWritable, errorIndex: 1, varbinds: message.pdu.varbinds };
      this.agent.sendResponse(socket, sender, message, Object.assign(message.pdu.getResponsePduForRequest(), response));
    };
  }

  static async start(settings: AgentSettings, source: VariableSource): Promise<MasterAgent> {
    const master = new MasterAgent(settings, source);
    try {
      for (const place of settings.listen.length > 0 ? settings.listen : [{ host: '0.0.0.0', port: SNMP_PORT }]) {
        await master.listen(place);
      }
    } catch (error) {
      await master.close();
      throw error;
    }
    for (const sink of settings.sinks) master.openSink(sink);
    if (settings.communities.length === 0)
      source.log('warning', 'no rocommunity is set, so no request will be answered');
    return master;
  }

  notify(notification: Oid, variables: readonly Variable[]): void {
    for (const { name, session, inform } of this.sinks) {
      session[inform ? 'inform' : 'trap'](notification.join('.'), variables.map(toBerVarbind), (error) => {
        if (error) this.source.log('warning', `notification to ${name} failed: ${error.message}`);
      });
    }
  }

  async close(): Promise<void> {
    for (const socket of this.sockets) socket.close();
    await new Promise((resolve) => setTimeout(resolve, FLUSH_MILLISECONDS));
    for (const { session } of this.sinks.splice(0)) session.close();
  }

  private async listen(place: HostPort): Promise<void> {
    const socket = createSocket({ type: socketType(place), ipv6Only: socketType(place) === 'udp6' });
    this.sockets.push(socket);
    try {
      await once(socket.bind(place.port, place.host), 'listening');
    } catch (error) {
      throw new Refusal(`cannot listen for SNMP on ${place.host}#${place.port}`, messageOf(error));
    }
    const complain = (error: unknown): void => this.source.log('warning', `SNMP request failed: ${messageOf(error)}`);
    socket.on('error', complain).on('message', (packet, sender) => {
      try {
        this.agent.onMsg(socket, packet, sender);
      } catch (error) {
        complain(error);
      }
    });
  }

  private openSink(sink: AgentSettings['sinks'][number]): void {
    const options = { version: snmp.Version2c, transport: socketType(sink), port: sink.port, trapPort: sink.port };
    const session = snmp.createSession(sink.host, sink.community, options);
    const name = `${sink.host}#${sink.port}`;
    session.on('error', (error) => this.source.log('warning', `notification to ${name} failed: ${error.message}`));
    this.sinks.push({ name, session, inform: sink.inform });
  }

  private admits({ version, community }: RequestMessage, sender: RemoteInfo): boolean {
    const address = tryParseAddress(sender.address.split('%')[0]);
    if (version !== snmp.Version2c || address === undefined) return false;
    return this.settings.communities.some(
      ({ name, source }) =>
        name === community && (source === undefined || networkContains(parseNetwork(source), address)),
    );
  }

  private reader(operation: string, search: Search): PduHandler {
    const answer = async (...[socket, message, sender]: Parameters<PduHandler>): Promise<void> => {
      const { pdu } = message;
      this.source.trace(
        'snmp/get',
        `${operation} from ${sender.address}: ${pdu.varbinds.map(({ oid }) => oid).join(' ')}`,
      );
      const response = pdu.getResponsePduForRequest();
      const ranges = pdu.varbinds.map(({ oid }) => ({ start: parseOid(oid) }));
      if (ranges.length > MAX_REQUEST_VARIABLES) response.errorStatus = snmp.ErrorStatus.TooBig;
      else response.varbinds = search(await this.source.variables(), ranges, pdu).map(toBerVarbind);
      this.agent.sendResponse(socket, sender, message, response);
    };
    return (socket, message, sender) => {
      if (!this.admits(message, sender)) return;
      answer(socket, message, sender).catch((error) =>
        this.source.log('warning', `SNMP request failed: ${messageOf(error)}`),
      );
    };
  }
}
