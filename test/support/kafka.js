import { spawn } from 'node:child_process';
import { eventually } from './daemon.js';

/** librdkafka's mock cluster, which lives inside a kcat process. */
export async function startMockCluster(context) {
  const kcat = spawn('kcat', ['-C', '-b', '127.0.0.1:1', '-t', 'idle', '-X', 'test.mock.num.brokers=1', '-d', 'mock']);
  context.after(() => kcat.kill('SIGKILL'));
  let log = '';
  kcat.stderr.on('data', (text) => {
    log += text;
  });
  const [, address] = await eventually(() => /bootstrap\.servers=(\S+)\s/.exec(log));
  return { kcat, address };
}

/** The records of a topic, each with its partition. kcat must not block this process, which drains the mock's log. */
export async function readTopic(address, topic) {
  const kcat = spawn('kcat', ['-C', '-b', address, '-t', topic, '-e', '-q', '-f', '{"partition":%p,"value":%s}\n']);
  const lines = Buffer.concat(await kcat.stdout.toArray()).toString();
  return lines
    .split('\n')
    .filter(Boolean)
    .map((line) => JSON.parse(line))
    .map(({ partition, value }) => ({ ...value, partition }));
}
