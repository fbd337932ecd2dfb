import { appendFileSync } from 'node:fs';
import { connect } from '#dist/engine/channel/client.js';
import { parseCommand } from '#dist/engine/text/command.js';
import { Authority, Zone } from './authority.js';
import { basicConfiguration, Daemon, freePort } from './daemon.js';

const RECORDS = 'www.example.test 300 A 192.0.2.1\nmail.example.test 300 A 192.0.2.2';
const POLICY = `
  { object => policy name => block selector => (qname-is (ads.example.test subdomain)) action => answer-nxdomain }
  { object => binding policy => block server => 1 priority => 1 }
  { object => ratelimiter name => everyone qps => 1000 fields => ((client-network (32 128))) }`;

/** Runs a command as `tell` would read it, and returns all its responses without their `type`. */
export async function tellAll(channel, text) {
  const client = await connect(channel);
  try {
    const responses = [];
    for await (const { type: _, ...fields } of client.stream(parseCommand(text).request)) responses.push(fields);
    return responses;
  } finally {
    await client.close();
  }
}

/** A daemon with a statmon channel, an authority for example.test, and a policy that blocks ads.example.test. */
export async function startMonitoredDaemon(options) {
  const authority = await new Authority(new Zone('example.test', RECORDS)).listen();
  const resolver = `stub => ((example.test ((ns (${authority.endpoint})))))`;
  const daemon = await Daemon.prepare((port) => basicConfiguration(port, { resolver }) + POLICY, options);
  const statmonPort = await freePort();
  appendFileSync(daemon.box.channelConf, `statmon 127.0.0.1#${statmonPort} other-secret\n`);
  await daemon.start();
  const statmonChannel = `127.0.0.1#${statmonPort}#other-secret`;
  return {
    daemon,
    authority,
    statmonChannel,
    control: async (text) => (await tellAll(daemon.channel, text))[0],
    statmon: async (text) => (await tellAll(statmonChannel, text))[0],
    async stop() {
      await daemon.stop();
      await authority.close();
    },
  };
}
