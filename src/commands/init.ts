import { lstatSync, statSync } from 'node:fs';
import { Flags } from '@oclif/core';
import { BaseCommand } from '../cli/base-command.js';
import { UsageError } from '../cli/failure.js';
import { doubtsAbout, ownAddresses, parseClients, parseListen } from '../cli/init/site.js';
import { siteText } from '../cli/init/template.js';
import { refuseToOverwriteDatabase } from '../cli/output/output-path.js';
import { askOnTerminal, asksAndAgrees } from '../cli/question.js';
import { Refusal } from '../engine/base/errors.js';
import { writeFileAtomically } from '../engine/base/system/atomic-file.js';

interface InitResult {
  /** Null without -o. */
  readonly written: string | null;
  readonly text: string;
  readonly warnings: readonly string[];
}

const cancelled = (): Refusal => new Refusal('cancelled', 'nothing was written');

export default class Init extends BaseCommand {
  static override summary = 'Write a first configuration for a production resolver.';

  static override description =
    'The resolver serves only your networks and this machine, validates DNSSEC, and limits the rate of each client. ' +
    'Assertions in the file keep it so. On a terminal, init asks for what the flags do not give. It only writes text: ' +
    'apply gives that to the server.';

  static override examples = [
    { description: 'Answer two questions.', command: 'cacheserve init -o site.conf' },
    {
      description: 'For IPv4 and IPv6.',
      command: 'cacheserve init -o site.conf --listen 192.0.2.53,2001:db8::53 --clients 100.64.0.0/10,2001:db8::/32',
    },
  ];

  static override flags = {
    output: Flags.string({ char: 'o', summary: 'Write to this file, not to standard output.', helpValue: 'FILE' }),
    listen: Flags.string({
      summary: 'An address of the server that clients will ask; 0.0.0.0 or :: for all. May be repeated.',
      helpValue: 'ADDRESS[#PORT]',
      multiple: true,
    }),
    clients: Flags.string({
      summary: 'A network that may use the resolver. May be repeated.',
      helpValue: 'NETWORK',
      multiple: true,
    }),
    force: Flags.boolean({ summary: 'Replace the file if it exists.' }),
  };

  async run(): Promise<InitResult> {
    const { flags } = await this.parse(Init);
    const path = flags.output === '-' ? undefined : flags.output;
    if (!this.canAsk() && (flags.listen === undefined || flags.clients === undefined))
      throw new UsageError('give --listen ADDRESS and --clients NETWORK, or run init on a terminal, where it asks');
    const givenListen = flags.listen && parseListen(flags.listen.join());
    const givenClients = flags.clients && parseClients(flags.clients.join());
    if (path !== undefined) await this.checkOutput(path, flags.force);

    const own = ownAddresses().slice(0, 6);
    const hint = own.length === 0 ? 'For example: 192.0.2.53' : `This machine has: ${own.join(' ')}`;
    const listen =
      givenListen ?? (await this.ask(`Which addresses will clients ask? ${hint}`, 'Listen on', parseListen));
    const clients =
      givenClients ??
      (await this.ask('Which networks may ask? For example: 100.64.0.0/10 2001:db8::/32', 'Clients', parseClients));

    const text = siteText({ listen, clients });
    const warnings = [...doubtsAbout({ listen, clients })];
    for (const warning of warnings) this.warn(warning);
    if (path === undefined) this.log(text.trimEnd());
    else {
      await writeFileAtomically(path, (write) => write(text));
      this.log(`Wrote ${path}. Read it, then give it to the running server with: cacheserve apply ${path}`);
    }
    return { written: path ?? null, text, warnings };
  }

  private canAsk(): boolean {
    return process.stdin.isTTY && process.stderr.isTTY && !this.jsonEnabled();
  }

  private async checkOutput(path: string, force: boolean): Promise<void> {
    if (lstatSync(path, { throwIfNoEntry: false }) === undefined) return;
    if (statSync(path, { throwIfNoEntry: false })?.isDirectory())
      throw new Refusal(`cannot write ${path}`, 'it is a folder; name a file in it');
    refuseToOverwriteDatabase(path);
    if (force) return;
    if (!this.canAsk()) throw new Refusal(`${path} already exists`, 'choose another name, or replace it with --force');
    if (!(await asksAndAgrees(`${path} already exists. Replace it?`))) throw cancelled();
  }

  /** Asks until the answer is valid. */
  private async ask<T>(question: string, prompt: string, parse: (answer: string) => T): Promise<T> {
    this.note(question);
    for (;;) {
      const answer = await askOnTerminal(`${prompt}: `);
      if (answer === undefined) throw cancelled();
      try {
        return parse(answer);
      } catch (error) {
        if (!(error instanceof UsageError)) throw error;
        this.note(`  ${error.message}`);
      }
    }
  }
}
