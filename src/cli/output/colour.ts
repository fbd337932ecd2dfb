import { Chalk, type ChalkInstance } from 'chalk';

/** Colours for text that goes to `stream`: none unless it is a terminal and `NO_COLOR` is unset or empty. */
export function coloursFor(stream: NodeJS.WriteStream): ChalkInstance {
  const wanted = stream.isTTY && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
  return new Chalk({ level: wanted ? 1 : 0 });
}
