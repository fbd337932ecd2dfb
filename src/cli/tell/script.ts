import { InvalidInput, Refusal } from '../../engine/base/errors.js';
import { octetsToString } from '../../engine/base/octets.js';
import { ConnectionLost } from '../../engine/channel/client.js';
import { MAX_MESSAGE_BYTES } from '../../engine/channel/wire.js';
import type { Target } from '../../engine/control/target.js';
import { fileLabel, readTextChunks } from '../../engine/text/file.js';
import { Catalog } from '../completion/catalog.js';
import { reportFailure } from '../failure.js';
import { writeOutput } from '../output/output.js';
import { isAlreadyShown, type TellStyle, tell } from './output.js';
import { formatHelp } from './prompt-help.js';
import { CommandTooLong, type Instruction, LineJoiner } from './prompt-lines.js';

async function* readLines(): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of readTextChunks('-')) {
    const lines = (rest + octetsToString(chunk)).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
    // Stops before an endless line fills the memory. The joiner then refuses the line.
    if (rest.length > MAX_MESSAGE_BYTES) break;
  }
  if (rest !== '') yield rest;
}

/** Says where in the input a command that began at line `first` failed. */
function placed(error: unknown, first: number): unknown {
  if (!(error instanceof Refusal)) return error;
  const file = fileLabel('-');
  // A command that reads a file of its own reports the places in that file.
  const isAboutCommand =
    error instanceof InvalidInput && error.problems.every(({ place }) => place?.file === undefined);
  if (!isAboutCommand) return new Refusal(`${file}:${first}: ${error.reason}`, error.detail);
  const problems = error.problems.map(({ message, place }) => ({
    message,
    place: { ...place, file, line: first + (place?.line ?? 1) - 1 },
  }));
  return new InvalidInput(error.reason, problems);
}

function canGoOnAfter(error: unknown): boolean {
  return error instanceof Refusal && !(error instanceof ConnectionLost || error instanceof CommandTooLong);
}

/**
 * Runs the commands on standard input in order, each as soon as it is complete, and throws the first failure. With
 * `keepGoing` it reports each failure, goes on, and throws their number at the end. A lost connection always ends it.
 */
export async function runScript(target: Target, style: TellStyle, keepGoing = false): Promise<void> {
  const joiner = new LineJoiner();
  let count = 0;
  let first = 1;
  let failures = 0;
  const run = async (read: () => Instruction | undefined): Promise<Instruction | undefined> => {
    try {
      const instruction = read();
      if (instruction?.kind === 'help') writeOutput(await formatHelp(new Catalog(target), instruction.topic));
      const refusal = instruction?.kind === 'command' ? await tell(target, instruction.request, style) : undefined;
      if (refusal !== undefined) throw isAlreadyShown(refusal, style) ? new Refusal('this command failed') : refusal;
      return instruction;
    } catch (error) {
      if (!keepGoing || !canGoOnAfter(error)) throw placed(error, first);
      reportFailure(placed(error, first), false);
      failures++;
      return undefined;
    }
  };
  for await (const line of readLines()) {
    count++;
    if (joiner.pending.length === 0) first = count;
    if ((await run(() => joiner.add(line)))?.kind === 'quit') break;
  }
  await run(() => joiner.finish());
  if (failures > 0) throw new Refusal(`${failures} of the commands failed`);
}
