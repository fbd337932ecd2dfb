import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';

export default class Lsp extends BaseCommand {
  static override summary = 'Run a language server for configuration files, on standard input and output.';

  static override description =
    "An editor starts it. It shows errors and check's warnings while you type, completes fields, selectors, actions and " +
    'names, explains them, finds where a name is defined and used, and formats. Names resolve across the files of a ' +
    'folder, and in the target if one is given. In a file of editconf they resolve in its target.';

  static override enableJsonFlag = false;

  static override examples = [
    { description: 'For a folder that holds a whole configuration.', command: 'cacheserve lsp' },
    { description: 'For files that also use objects of a database.', command: 'cacheserve lsp -c site.vdb2' },
  ];

  static override flags = {
    channel: Flags.string({ summary: 'Also resolve names in the daemon on this channel.', helpValue: 'NAME' }),
    configuration: Flags.string({ char: 'c', summary: 'Also resolve names in this database.', helpValue: 'DB' }),
    stdio: Flags.boolean({ summary: 'Use standard input and output, as it does anyway. Many editors pass this.' }),
    clientProcessId: Flags.integer({ summary: 'End when this process does. The library reads it.', hidden: true }),
  };

  async run(): Promise<void> {
    const { channel, configuration } = (await this.parse(Lsp)).flags;
    if (channel !== undefined && configuration !== undefined)
      throw new UsageError('give either --channel or --configuration, not both');
    if (process.stdin.isTTY) throw new UsageError('an editor runs this command; see docs/editors.md');
    const { serveLanguage } = await import('../cli/lsp/server.js');
    serveLanguage(
      this.config.version,
      (channel ?? configuration) === undefined ? undefined : { channel, configuration },
    );
  }
}
