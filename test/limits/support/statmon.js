import assert from 'node:assert/strict';
import { once } from 'node:events';
import { connect } from 'node:net';
import { basicConfiguration, Daemon } from '#test/daemon.js';
import { ask, framed, question, responsesOf } from '#test/dns.js';
import { tellAll } from '#test/monitored-daemon.js';

const ANSWER_ALL = `
  { object => policy name => all action => answer-nxdomain }
  { object => binding policy => all server => 1 priority => 1000 }`;
const QUERIES_IN_FLIGHT = 50;
const QUERIES_IN_TICK = 10_000;

export function times(count, make) {
  return Array.from({ length: count }, (_, index) => make(index));
}

/** A daemon that answers every query by a policy, with `more` objects. It stops when the trial ends. */
export async function startAnswering(context, more = '') {
  const daemon = await Daemon.start((port) => basicConfiguration(port) + ANSWER_ALL + more);
  context.after(() => daemon.stop());
  const rows = (text) => tellAll(daemon.channel, text);
  return {
    daemon,
    rows,
    tell: async (text) => (await rows(text))[0],
    async answers(name = 'well.test') {
      assert.equal((await ask(daemon.port, name, 'A', { wait: 60_000 })).rcode, 'NXDOMAIN');
    },
    /** Over TCP, so that none is lost. */
    async askAll(names) {
      const socket = connect(daemon.port, '127.0.0.1').setNoDelay();
      await once(socket, 'connect');
      const responses = responsesOf(socket);
      for (let at = 0; at < names.length; at += QUERIES_IN_FLIGHT) {
        const batch = names.slice(at, at + QUERIES_IN_FLIGHT);
        socket.write(Buffer.concat(batch.map((name) => framed(question(name)))));
        for (const _ of batch) assert.equal((await responses.next()).value.rcode, 'NXDOMAIN');
      }
      await responses.return();
    },
  };
}

/** Records a query for each name on a `Rig`, and lets its recorder keep up without moving the clock. */
export function record(rig, names, fields) {
  for (let at = 0; at < names.length; at += QUERIES_IN_TICK) {
    rig.queries(names.slice(at, at + QUERIES_IN_TICK), fields);
    rig.recorder.tick();
  }
}
