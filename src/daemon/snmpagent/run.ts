import { resolve } from 'node:path';
import { describeChannel } from '../../engine/channel/conf.js';
import { ChannelServer } from '../../engine/channel/server.js';
import { SnmpAgent } from '../../engine/snmp/agent.js';
import { agentDispatcher } from '../../engine/snmp/commands.js';
import type { AgentSettings } from '../../engine/snmp/directives.js';
import type { BackgroundJob } from '../process/background.js';
import { openLog } from '../process/log.js';
import { limitLog } from '../process/log-limit.js';
import { type Account, becomeUser } from '../process/privileges.js';
import { handleStopSignals, useDaemonWaitRules } from '../process/stopping.js';

export interface AgentOptions {
  readonly settings: AgentSettings;
  readonly account?: Account;
}

function enterDirectory(directory: string): void {
  // Channels are looked up again by `load-driver`.
  if (process.env.NOM_CHANNEL_CONF) process.env.NOM_CHANNEL_CONF = resolve(process.env.NOM_CHANNEL_CONF);
  process.chdir(directory);
}

/** Runs the agent until a signal or its `stop` command. */
export async function runAgent(
  job: Omit<BackgroundJob<AgentOptions>, 'script'>,
  ready: () => void = () => {},
): Promise<void> {
  const { settings, account } = job.options;
  const log = limitLog(openLog(job.log));
  let stop = (): void => {};
  const stopped = new Promise<void>((resolveStopped) => {
    stop = resolveStopped;
  });
  useDaemonWaitRules(log);
  handleStopSignals(stop);
  process.on('SIGHUP', () => log('notice', 'SIGHUP is ignored; start the agent again to read its configuration'));
  if (settings.directory !== undefined) enterDirectory(settings.directory);
  const agent = new SnmpAgent(settings, log);
  let server: ChannelServer | undefined;
  try {
    await agent.start();
    server = settings.channel && (await ChannelServer.listen(settings.channel, agentDispatcher(agent, stop), { log }));
    // The user changes only now, because channel.conf and the master's socket may be readable only by root.
    if (account !== undefined) becomeUser(account);
    const channel = settings.channel === undefined ? 'no channel' : `channel ${describeChannel(settings.channel)}`;
    log('notice', `running as a ${settings.master ? 'master agent' : 'subagent'}, with ${channel}`);
    ready();
    await stopped;
    log('notice', 'stopping');
  } finally {
    await server?.close();
    await agent.close();
  }
}
