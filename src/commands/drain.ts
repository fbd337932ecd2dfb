import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { withTarget } from '../cli/flags/target.js';
import { targetFlags } from '../cli/flags/target-flags.js';

export default class Drain extends BaseCommand {
  static override summary = 'Ask load balancers to send no more queries here.';

  static override description =
    'Makes /readyz fail while the daemon goes on answering. It stays so, also after a restart, until --undo.';

  static override examples = [
    { description: 'Before maintenance.', command: 'cacheserve drain' },
    { description: 'After it.', command: 'cacheserve drain --undo' },
  ];

  static override flags = {
    channel: targetFlags.channel,
    undo: Flags.boolean({ summary: 'Put the server back in service.' }),
  };

  async run(): Promise<{ ready: boolean; status: string }> {
    const { flags } = await this.parse(Drain);
    const type = flags.undo ? 'server.undrain' : 'server.drain';
    const { ready, status } = await withTarget(flags, {}, (target) => target.call({ type }));
    this.log(`/readyz now says: ${status}`);
    return { ready: ready === 'true', status: String(status) };
  }
}
