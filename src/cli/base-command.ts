import { Command, Errors, Flags, type Interfaces } from '@oclif/core';
import { EXIT_FAILED, EXIT_USAGE, printWarning, reportFailure } from './failure.js';
import { asUsageError, findRequest, usageOf } from './launch/usage.js';
import { endOnOutputError, printable, writeOutput } from './output/output.js';
import { announceWaits } from './output/waits.js';

/**
 * What every command shares. `run` returns the typed result that `--json` prints, and shows the same to people with
 * `log`, which `--json` silences. It fails by throwing: a `UsageError` gives status 2 and anything else status 1.
 */
export abstract class BaseCommand extends Command {
  static override enableJsonFlag = true;

  static override baseFlags = {
    usage: Flags.boolean({ summary: 'Show a brief usage message.', helpGroup: 'GLOBAL' }),
    version: Flags.boolean({ summary: 'Show the version.', helpGroup: 'GLOBAL' }),
  };

  /** A daemon goes on when its output is closed, and handles uncaught errors itself. */
  protected readonly isDaemon: boolean = false;

  protected readonly failureStatus: number = EXIT_FAILED;

  protected override async _run<T>(): Promise<T> {
    announceWaits();
    if (!this.isDaemon) {
      endOnOutputError();
      process.on('uncaughtException', (error) => process.exit(this.fail(error)));
    }
    const request = findRequest(this.ctor, this.argv);
    if (request === undefined) return super._run();
    writeOutput(request === 'usage' ? usageOf(this.ctor) : `cacheserve ${this.config.version}\n`);
    return undefined as T;
  }

  protected override async parse<F extends object, B extends object, A extends object>(
    options?: Interfaces.Input<F, B, A>,
    argv?: string[],
  ): Promise<Interfaces.ParserOutput<F, B, A>> {
    // oclif would take a missing argument from standard input, and swallow the data that a command is to read there.
    for (const argument of Object.values(this.ctor.args)) argument.ignoreStdin = true;
    try {
      return await super.parse(options, argv);
    } catch (error) {
      throw error instanceof Errors.CLIError ? asUsageError(error, this.ctor) : error;
    }
  }

  protected override async catch(error: Error): Promise<void> {
    this.parsed = true;
    process.exitCode = error instanceof Errors.ExitError ? error.oclif.exit : this.fail(error);
  }

  private fail(error: unknown): number {
    return reportFailure(error, this.jsonEnabled()) === EXIT_USAGE ? EXIT_USAGE : this.failureStatus;
  }

  /** A line of the result. */
  override log(line = ''): void {
    if (!this.jsonEnabled()) writeOutput(`${line}\n`);
  }

  /** A line about the work that is no part of the result. It goes to standard error, with `--json` too. */
  protected note(line: string): void {
    process.stderr.write(`${printable(line)}\n`);
  }

  override warn(input: Error | string): Error | string {
    printWarning(typeof input === 'string' ? input : input.message);
    return input;
  }

  protected override logJson(result: unknown): void {
    writeOutput(`${JSON.stringify(result, null, 2)}\n`);
  }
}
