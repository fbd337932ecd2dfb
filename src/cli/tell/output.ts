import { fstatSync } from 'node:fs';
import { Refusal } from '../../engine/base/errors.js';
import { withoutSecrets } from '../../engine/base/secrets.js';
import type { Table } from '../../engine/base/value.js';
import { ConnectionLost } from '../../engine/channel/client.js';
import type { ChannelMessage } from '../../engine/channel/frame.js';
import type { Target } from '../../engine/control/target.js';
import { formatTable } from '../../engine/text/print.js';
import { printable, streamOutput, writeOutput } from '../output/output.js';

export interface TellStyle {
  readonly json: boolean;
  /** The connection prints whole messages as they pass, so their data is not printed again. */
  readonly traced: boolean;
}

/** The items of a long sequence are gathered up to this size, which saves a system call for each. */
const WRITE_CHARACTERS = 32 * 1024;

/** With NOM_TELL_ECHO set, the output is that of the original `nom-tell`: each request and response under a heading. */
function echoes({ json, traced }: TellStyle): boolean {
  return !json && !traced && !['', '0', 'false', 'no'].includes(process.env.NOM_TELL_ECHO ?? '');
}

function formatResponse(response: Table, style: TellStyle): string {
  return (echoes(style) ? 'response:\n' : '') + formatData(response, style.json);
}

function formatData(data: Table, json: boolean): string {
  return json ? `${JSON.stringify(data)}\n` : formatTable(data, 'tell');
}

export function formatEvent(event: Table, json: boolean): string {
  return (json ? '' : 'event:\n') + formatData(event, json);
}

export function formatMessage(kind: string, { _ctrl, _data }: ChannelMessage, json: boolean): string {
  return (json ? '' : `${kind}:\n`) + formatData({ _ctrl, _data }, json);
}

async function printResponses(responses: AsyncIterable<Table>, style: TellStyle, signal?: AbortSignal): Promise<void> {
  let text = '';
  const take = (): string => {
    const taken = text;
    text = '';
    return taken;
  };
  try {
    for await (const response of responses) {
      if (signal?.aborted) break;
      if (style.traced) continue;
      // The collected text is written as soon as the next response has to be waited for.
      if (text === '') setImmediate(() => text !== '' && writeOutput(take()));
      text += formatResponse(response, style);
      if (text.length >= WRITE_CHARACTERS) await streamOutput(take());
    }
  } finally {
    if (text !== '') await streamOutput(take());
  }
}

/** Whether standard output and standard error are the same terminal, pipe or file. */
function sharesOutput(): boolean {
  const [output, errors] = [fstatSync(1), fstatSync(2)];
  return output.dev === errors.dev && output.ino === errors.ino;
}

/** A response would show the lines of a long detail as one quoted string, so a terminal gets them as an error instead. */
function readsBetterAsText({ message }: Refusal, { json }: TellStyle): boolean {
  return process.stdout.isTTY && !json && message.includes('\n') && sharesOutput();
}

/** Whether the reader of standard error has already seen the refusal in the response. */
export function isAlreadyShown(refusal: Refusal, style: TellStyle): boolean {
  return !style.traced && sharesOutput() && !readsBetterAsText(refusal, style);
}

/** Sends a request and prints every response. An `err` response is printed like any other, and also returned. */
export async function tell(
  target: Target,
  request: Table,
  style: TellStyle,
  signal?: AbortSignal,
): Promise<Refusal | undefined> {
  if (echoes(style)) writeOutput(`request:\n${formatData(request, false)}`);
  try {
    await printResponses(target.stream(request), style, signal);
    return undefined;
  } catch (error) {
    if (!(error instanceof Refusal) || error instanceof ConnectionLost) throw error;
    const response: Table = { type: request.type, err: error.reason };
    if (error.detail !== undefined && !readsBetterAsText(error, style)) response.detail = error.detail;
    if (!style.traced) writeOutput(formatResponse(response, style));
    return error;
  }
}

export function explainRefusal(refusal: Refusal, style: TellStyle): void {
  if (!isAlreadyShown(refusal, style)) process.stderr.write(`Error: ${printable(withoutSecrets(refusal.message))}\n`);
}

export async function tellOrFail(target: Target, request: Table, style: TellStyle): Promise<void> {
  const refusal = await tell(target, request, style);
  if (refusal === undefined) return;
  explainRefusal(refusal, style);
  process.exitCode = 1;
}
