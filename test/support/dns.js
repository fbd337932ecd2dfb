// A DNS client for tests, on dns-packet: a codec that shares nothing with the server's.
import { randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { connect, isIPv6 } from 'node:net';
import packet from 'dns-packet';

export function question(name, type = 'A', { id = randomInt(65536), edns, flags = packet.RECURSION_DESIRED } = {}) {
  const additionals = edns ? [{ type: 'OPT', name: '.', udpPayloadSize: 1232, ...edns }] : [];
  return packet.encode({ type: 'query', id, flags, questions: [{ name, type }], additionals });
}

/** Resolves to the decoded response, with `from` added, or to undefined when none comes within `wait`. */
export async function ask(port, name, type = 'A', { server = '127.0.0.1', source, wait = 10_000, ...options } = {}) {
  const socket = createSocket(isIPv6(server) ? 'udp6' : 'udp4');
  try {
    await once(socket.bind({ address: source ?? (isIPv6(server) ? '::1' : '127.0.0.1') }), 'listening');
    socket.send(question(name, type, options), port, server);
    const [message, from] = await once(socket, 'message', { signal: AbortSignal.timeout(wait) });
    return { ...packet.decode(message), from: from.address };
  } catch (error) {
    if (error.name === 'AbortError') return undefined;
    throw error;
  } finally {
    socket.close();
  }
}

/** The record data of a response's answer section. */
export function answersOf(response) {
  return response.answers.map((record) => record.data);
}

export function framed(message) {
  return Buffer.concat([Buffer.of(message.length >> 8, message.length & 0xff), message]);
}

/** Yields each response of a TCP or TLS connection until it ends. */
export async function* responsesOf(socket) {
  let buffered = Buffer.alloc(0);
  for await (const chunk of socket) {
    buffered = Buffer.concat([buffered, chunk]);
    while (buffered.length >= 2 && buffered.length >= 2 + buffered.readUInt16BE()) {
      const end = 2 + buffered.readUInt16BE();
      yield packet.decode(buffered.subarray(2, end));
      buffered = buffered.subarray(end);
    }
  }
}

export async function askOverTcp(port, name, type = 'A', { server = '127.0.0.1', source, ...options } = {}) {
  const socket = connect({ port, host: server, localAddress: source });
  socket.write(framed(question(name, type, options)));
  for await (const response of responsesOf(socket)) return response;
}
