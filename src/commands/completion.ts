import { Args, Config, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { COMPLETION_SCRIPTS } from '../cli/completion/scripts.js';
import { completeShellLine } from '../cli/completion/shell.js';
import { UsageError } from '../cli/failure.js';

export default class Completion extends BaseCommand {
  static override summary = 'Print the script that makes bash or zsh complete these commands.';

  static override description =
    'It completes commands, flags, object types, channels, and the commands, fields and object names of tell, under the legacy names too.';

  static override examples = [
    'source <(<%= config.bin %> completion bash)',
    '<%= config.bin %> completion bash > /etc/bash_completion.d/cacheserve',
    '<%= config.bin %> completion zsh > /usr/local/share/zsh/site-functions/_cacheserve',
  ];

  static override args = {
    shell: Args.string({
      description: 'The shell (default: that of $SHELL).',
      options: Object.keys(COMPLETION_SCRIPTS),
    }),
  };

  static override flags = {
    line: Flags.string({ summary: 'For the scripts: print what may follow this line.', hidden: true }),
  };

  async run(): Promise<{ shell: string; script: string } | string[]> {
    const { args, flags } = await this.parse(Completion);
    if (flags.line !== undefined) {
      const { commands } = await Config.load({ root: this.config.root, userPlugins: false, devPlugins: false });
      const lines = await completeShellLine(commands, flags.line);
      this.log(lines.join('\n'));
      return lines;
    }
    const shell = args.shell ?? this.config.shell;
    if (shell !== 'bash' && shell !== 'zsh') throw new UsageError('name the shell: bash or zsh');
    this.log(COMPLETION_SCRIPTS[shell].trimEnd());
    return { shell, script: COMPLETION_SCRIPTS[shell] };
  }
}
