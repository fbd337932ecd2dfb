import { once } from 'node:events';
import { Args, Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { Catalog } from '../cli/completion/catalog.js';
import { printWarning, UsageError } from '../cli/failure.js';
import { messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { printable, writeOutput } from '../cli/output/output.js';
import { TellConnection } from '../cli/tell/connection.js';
import { openDatabaseForTell } from '../cli/tell/database.js';
import { introduceUser, mayChangeConfiguration } from '../cli/tell/history.js';
import { formatEvent, formatMessage, type TellStyle, tellOrFail } from '../cli/tell/output.js';
import { Prompt } from '../cli/tell/prompt.js';
import { formatHelp } from '../cli/tell/prompt-help.js';
import { runScript } from '../cli/tell/script.js';
import type { ReconnectOptions } from '../engine/channel/reconnecting.js';
import type { Target } from '../engine/control/target.js';
import { parseArguments } from '../engine/text/command.js';

export default class Tell extends BaseCommand {
  static override summary = 'Send commands to a running server or a database, and print the responses.';

  static override description =
    `Without a command, it reads commands from standard input: on a terminal at a prompt with completion, help and live events, and otherwise line by line until the first error.

The exit status is 1 when a response holds err. NOM_TELL_HISTFILE names a file that keeps the prompt's history. With NOM_TELL_ECHO=1 it prints each request too, under the headings request: and response:, as the original does.`;

  static override examples = [
    '<%= config.bin %> tell cacheserve',
    "<%= config.bin %> tell cacheserve resolver.update name=world 'preload+=((printer.example A 192.0.2.9))'",
    '<%= config.bin %> tell -j cacheserve view.mget',
    '<%= config.bin %> tell --follow cacheserve connection.subscribe-all',
    '<%= config.bin %> tell -c edge.vdb2 server.get',
  ];

  static override usage = 'tell [FLAGS] (CHANNEL | -c DB) [COMMAND [FIELD=VALUE...]]';

  static override strict = false;

  static override args = {
    channel: Args.string({
      description: 'A name in channel.conf, or address#port#secret. Left out with -c or --channel.',
    }),
    command: Args.string({ description: 'The command, followed by its fields as FIELD=VALUE.' }),
  };

  static override flags = {
    configuration: targetFlags.configuration,
    channel: Flags.string({ summary: 'Another way to name the channel.', helpValue: 'NAME', helpGroup: 'TARGET' }),
    ...messageFlag,
    json: Flags.boolean({ char: 'j', summary: 'Print one JSON object on each line, with every value a string.' }),
    verbose: Flags.boolean({ char: 'v', summary: 'Show whole messages, both ways.' }),
    follow: Flags.boolean({ summary: 'Stay and print the events subscribed to.' }),
    'keep-going': Flags.boolean({
      char: 'k',
      summary: 'Go on with piped commands after one fails. The exit status is still 1.',
    }),
    timeout: Flags.integer({
      min: 1,
      max: 86_400,
      summary: 'Give up when a reply takes longer.',
      helpValue: 'SECONDS',
    }),
  };

  private prompt: Prompt | undefined;

  override jsonEnabled(): boolean {
    return super.jsonEnabled() || this.argv.includes('-j');
  }

  async run(): Promise<void> {
    const { flags, argv } = await this.parse(Tell);
    const words = argv.map(String);
    if (flags.channel !== undefined && flags.configuration !== undefined) {
      throw new UsageError('give either --channel or --configuration, not both');
    }
    if (flags.configuration !== undefined && (flags.verbose || flags.follow || flags.timeout)) {
      throw new UsageError('--verbose, --follow and --timeout need a channel, not a database');
    }
    const place = flags.configuration ?? flags.channel ?? words.shift();
    if (place === undefined) throw new UsageError("name a channel, as in 'cacheserve tell cacheserve', or give -c DB");
    const helpTopic = words[0] === 'help' && words.length <= 2 ? (words[1] ?? '') : undefined;
    const request = words.length === 0 || helpTopic !== undefined ? undefined : parseArguments(words);
    const style = { json: flags.json || this.jsonEnabled(), traced: flags.verbose };
    const prepare = async (opened: Target): Promise<void> =>
      mayChangeConfiguration(request) ? introduceUser(opened, flags.message) : undefined;
    const target =
      flags.configuration === undefined
        ? await this.connect(place, style, { timeout: flags.timeout, prepare, onWarning: printWarning })
        : await openDatabaseForTell(place, request);
    if (!style.traced) target.onEvent((event) => this.show(formatEvent(event, style.json)));
    try {
      if (flags.configuration !== undefined) await prepare(target);
      if (request !== undefined) await tellOrFail(target, request, style);
      else if (helpTopic !== undefined) writeOutput(await formatHelp(new Catalog(target), helpTopic));
      else if (process.stdin.isTTY) return await this.converse(place, target, style);
      else await runScript(target, style, flags['keep-going']);
      if (flags.follow && !process.exitCode) await this.follow(target);
    } finally {
      await target.close();
    }
  }

  private async connect(channel: string, style: TellStyle, options: ReconnectOptions): Promise<Target> {
    const trace: ReconnectOptions['trace'] = (kind, message) => this.show(formatMessage(kind, message, style.json));
    const notify = (line: string): void => (this.prompt ? this.prompt.interject(`${line}\n`) : this.note(line));
    const connection = new TellConnection(channel, { ...options, trace: style.traced ? trace : undefined }, notify);
    await connection.connected();
    return connection;
  }

  private converse(place: string, target: Target, style: TellStyle): Promise<void> {
    this.note(`cacheserve tell ${this.config.version}, interactive mode; type help, or press Tab`);
    // What follows the port of a literal channel is its secret.
    this.prompt = new Prompt(printable(place.split('#', 2).join('#')), target, style);
    return this.prompt.run();
  }

  private async follow(target: Target): Promise<void> {
    if (!(target instanceof TellConnection && target.isSubscribed)) {
      throw new UsageError('--follow needs a command that subscribes to events, such as connection.subscribe-all');
    }
    await Promise.race([once(process, 'SIGINT'), once(process, 'SIGTERM')]);
  }

  private show(text: string): void {
    if (this.prompt === undefined) writeOutput(text);
    else this.prompt.interject(text);
  }
}
