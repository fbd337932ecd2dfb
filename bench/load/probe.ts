import { execFile } from 'node:child_process';
import { createSocket } from 'node:dgram';
import { setTimeout as sleep } from 'node:timers/promises';
import { promisify } from 'node:util';
import dnsPacket from 'dns-packet';
import { addressOf } from '../lab/names.js';
import type { Service } from '../lab/process.js';

export interface Endpoint {
  readonly host: string;
  readonly port: number;
  readonly service: Service;
}

export interface Answer {
  readonly rcode: string;
  readonly addresses: readonly string[];
}

const START_LIMIT_MILLISECONDS = 300_000;
const CHECKED_AT_ONCE = 50;
const TRIES = 5;

export function encodeQuery(name: string, id = 0): Buffer {
  return dnsPacket.encode({ id, flags: dnsPacket.RECURSION_DESIRED, questions: [{ name, type: 'A' }] });
}

export function decodeAnswer(packet: Buffer): Answer {
  const { rcode, answers = [] } = dnsPacket.decode(packet) as dnsPacket.DecodedPacket & { rcode: string };
  return { rcode, addresses: answers.flatMap((record) => (record.type === 'A' ? [record.data] : [])) };
}

export function isRight(name: string, { rcode, addresses }: Answer): boolean {
  return rcode === 'NOERROR' && addresses.join() === addressOf(name);
}

export function isBlocked({ rcode }: Answer): boolean {
  return rcode === 'NXDOMAIN';
}

/** Undefined when no answer comes in time. */
export function ask({ host, port }: Endpoint, name: string, milliseconds = 2000): Promise<Answer | undefined> {
  const socket = createSocket('udp4');
  return new Promise((resolve) => {
    const finish = (answer?: Answer): void => {
      clearTimeout(timer);
      socket.removeAllListeners().on('error', () => {});
      socket.close();
      resolve(answer);
    };
    const timer = setTimeout(finish, milliseconds);
    socket.on('message', (packet) => finish(decodeAnswer(packet))).on('error', () => finish());
    socket.connect(port, host, () => socket.send(encodeQuery(name)));
  });
}

export async function untilAnswer(server: Endpoint, name: string, wanted: (answer: Answer) => boolean): Promise<void> {
  for (const deadline = Date.now() + START_LIMIT_MILLISECONDS; Date.now() < deadline && !server.service.ended; ) {
    const answer = await ask(server, name, 50);
    if (answer && wanted(answer)) return;
    await sleep(2);
  }
  throw new Error(`the expected answer for ${name} never came:\n${server.service.log()}`);
}

/**
 * Throws unless the names, or so many of them at even steps, have the addresses that the authorities give. A server
 * that was overloaded may fail for `patience` milliseconds more.
 */
export async function checkAnswers(
  server: Endpoint,
  names: readonly string[],
  count = 200,
  patience = 0,
): Promise<void> {
  const step = Math.max(1, Math.floor(names.length / count)) | 1;
  const sample = names.filter((_, index) => index % step === 0);
  const deadline = Date.now() + patience;
  const check = async (): Promise<void> => {
    for (let name = sample.pop(); name !== undefined; name = sample.pop()) {
      let answer: Answer | undefined;
      for (let tries = 0; tries < TRIES && !answer; tries++) answer = await ask(server, name);
      if (answer && isRight(name, answer)) continue;
      const mayRecover = Date.now() < deadline && (!answer || answer.rcode === 'SERVFAIL');
      if (!mayRecover) throw new Error(`wrong answer for ${name} on port ${server.port}: ${JSON.stringify(answer)}`);
      sample.push(name);
      await sleep(100);
    }
  };
  await Promise.all(Array.from({ length: CHECKED_AT_ONCE }, check));
}

/** Throws unless the server says, with the AD flag, that the name has no TXT record. */
export async function checkValidatedDenial({ host, port }: Endpoint, name: string): Promise<void> {
  const { stdout } = await promisify(execFile)('dig', [`@${host}`, '-p', String(port), '+adflag', name, 'TXT']);
  if (!/flags:[^;]* ad[ ;].*ANSWER: 0/.test(stdout)) throw new Error(`the denial is not validated:\n${stdout}`);
}
