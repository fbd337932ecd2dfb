import { InvalidInput, Refusal } from '../../engine/base/errors.js';
import { octetsToString } from '../../engine/base/octets.js';
import { MAX_MESSAGE_BYTES } from '../../engine/channel/wire.js';
import type { Target } from '../../engine/control/target.js';
import { fileLabel, readTextChunks } from '../../engine/text/file.js';
import { Catalog } from '../completion/catalog.js';
import { writeOutput } from '../output/output.js';
import { type TellStyle, tell } from './output.js';
import { formatHelp } from './prompt-help.js';
import { type Instruction, LineJoiner } from './prompt-lines.js';

async function* readLines(): AsyncGenerator<string> {
  let rest = '';
  for await (const chunk of readTextChunks('-')) {
    const lines = (rest + octetsToString(chunk)).split('\n');
    rest = lines.pop() ?? '';
    yield* lines;
    // The joiner refuses it, before a line without end can fill the memory.
    if (rest.length > MAX_MESSAGE_BYTES) break;
  }
  if (rest !== '') yield rest;
}

/** Says where in the input a command that began at line `first` failed. */
function placed(error: unknown, first: number): unknown {
  if (!(error instanceof Refusal)) return error;
  const file = fileLabel('-');
  if (!(error instanceof InvalidInput)) return new Refusal(`${file}:${first}: ${error.reason}`, error.detail);
  const problems = error.problems.map(({ message, place }) => ({
    message,
    place: { ...place, file, line: first + (place?.line ?? 1) - 1 },
  }));
  return new InvalidInput(error.reason, problems);
}

/** Runs the commands on standard input in order, each as soon as it is complete, and throws the first failure. */
export async function runScript(target: Target, style: TellStyle): Promise<void> {
  const joiner = new LineJoiner();
  const run = async (instruction: Instruction | undefined): Promise<void> => {
    if (instruction?.kind === 'help') writeOutput(await formatHelp(new Catalog(target), instruction.topic));
    const refusal = instruction?.kind === 'command' ? await tell(target, instruction.request, style) : undefined;
    if (refusal !== undefined) throw refusal;
  };
  let count = 0;
  let first = 1;
  try {
    for await (const line of readLines()) {
      count++;
      if (joiner.pending.length === 0) first = count;
      const instruction = joiner.add(line);
      if (instruction?.kind === 'quit') return;
      await run(instruction);
    }
    await run(joiner.finish());
  } catch (error) {
    throw placed(error, first);
  }
}
