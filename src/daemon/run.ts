import { chownSync, mkdirSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { messageOf, Refusal } from '../engine/base/errors.js';
import { stackOf } from '../engine/base/stack.js';
import { waitRules } from '../engine/base/waits.js';
import { DEFAULT_CHANNEL, describeChannel, findChannel, lookUpChannel } from '../engine/channel/conf.js';
import { ensureDefaultChannel } from '../engine/channel/conf-default.js';
import { noteServerStart, productVersion } from '../engine/control/process-facts.js';
import { native, whyNoNative } from '../engine/net/native.js';
import { defaultDatabasePath } from '../engine/store/paths.js';
import { Daemon, type Ending } from './daemon.js';
import type { Channels, ServerOptions } from './options.js';
import { type LogSettings, openLog } from './process/log.js';
import { type Log, limitLog } from './process/log-limit.js';
import { becomeUser, findAccount, setFileLimit } from './process/privileges.js';
import { managerOfEnvironment, serviceManager } from './process/service-manager.js';
import { handleStopSignals, useDaemonWaitRules } from './process/stopping.js';
import { Takeover } from './takeover/new-process.js';

function readChannels(options: ServerOptions, log: Log): Channels {
  const statmon = options.statmon ? (lookUpChannel('statmon') ?? lookUpChannel('cacheserve-statmon')) : undefined;
  const names = options.channels.length > 0 ? options.channels : [DEFAULT_CHANNEL];
  const control = names.map((name) => {
    if (name !== DEFAULT_CHANNEL) return findChannel(name);
    const { channel, createdIn } = ensureDefaultChannel();
    if (createdIn) log('notice', `added the channel ${describeChannel(channel)} to ${createdIn}`);
    return channel;
  });
  return { control, statmon };
}

function enterDirectory({ database, directory, user, fileLimit }: ServerOptions): void {
  const account = user === undefined ? undefined : findAccount(user);
  if (fileLimit !== undefined) setFileLimit(fileLimit);
  try {
    const folder = dirname(database);
    const made = database === defaultDatabasePath() && mkdirSync(folder, { recursive: true });
    if (made && account) chownSync(folder, account.uid, account.gid);
    process.chdir(directory);
  } catch (error) {
    throw new Refusal(`cannot use the folder ${directory}`, messageOf(error));
  }
  if (account) becomeUser(account);
}

/** Runs the server in this process until it is told to stop, through any restarts. `ready` is called once. */
export async function runServer(options: ServerOptions, logSettings: LogSettings, ready: () => void): Promise<void> {
  const log = limitLog(openLog(logSettings));
  // The daemon goes on when the reader of its log has closed the pipe.
  process.stderr.on('error', () => {});
  process.on('uncaughtException', (error) => {
    log('error', `crashed: ${stackOf(error)}`);
    process.exit(1);
  });
  if (process.env.NOM_CHANNEL_CONF) process.env.NOM_CHANNEL_CONF = resolve(process.env.NOM_CHANNEL_CONF);
  useDaemonWaitRules(log);
  const channels = readChannels(options, log);
  enterDirectory(options);
  if (!native)
    log(
      'warning',
      `batched UDP is not available: using node:dgram, on one thread, and without takeover: ${whyNoNative}`,
    );

  let daemon: Daemon | undefined;
  let end: (ending: Ending) => void;
  let takeover: Takeover | undefined;
  let signalled = false;
  const stop = (): void => {
    signalled = true;
    // A process that is stopped before it has taken over leaves the old one serving.
    takeover?.close();
    end({ kind: 'stop' });
  };
  // Without the C file a handler cannot run during the wait for the database, so until then the signal kills the process.
  if (native) handleStopSignals(stop);
  process.on('SIGHUP', () => daemon?.rescan());

  // In a takeover the old process is the service's main one, until it passes that role on.
  if (!options.takeover) serviceManager.settings = managerOfEnvironment();

  for (let first = true; !signalled; first = false) {
    const ended = new Promise<Ending>((resolveEnding) => (end = resolveEnding));
    const takesOver = first && options.takeover;
    noteServerStart();
    try {
      daemon = new Daemon({ ...options, takeover: takesOver }, channels, log, (ending) => end(ending));
    } catch (error) {
      if (waitRules.stopRequested()) break;
      throw error;
    }
    if (first && !native) handleStopSignals(stop);
    takeover = takesOver ? new Takeover(daemon) : undefined;
    try {
      await daemon.start(takeover);
    } catch (error) {
      await daemon.close(takeover ? { kind: 'replaced' } : { kind: 'crash', error: error as Error });
      throw error;
    } finally {
      takeover?.close();
    }
    log(
      'notice',
      `ready: version ${productVersion()}, pid ${process.pid}, database ${options.database}, channel ${channels.control.map(describeChannel).join(', ')}`,
    );
    if (first) {
      serviceManager.send('READY=1', `STATUS=version ${productVersion()}, database ${options.database}`);
      serviceManager.feedWatchdog(() => daemon?.threads.ping());
      ready();
    }
    const ending = await ended;
    if (ending.kind === 'crash') log('error', `crashed: ${stackOf(ending.error)}`);
    else if (ending.kind !== 'replaced') log('notice', `asked to ${ending.kind}`);
    if (ending.kind === 'stop') serviceManager.send('STOPPING=1');
    await daemon.close(ending);
    if (ending.kind === 'crash') throw ending.error;
    if (ending.kind !== 'restart') break;
  }
  log('notice', 'stopped');
}
