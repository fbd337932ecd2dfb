import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { ConnectionLost } from '../../engine/channel/client.js';
import type { Message } from '../../engine/channel/frame.js';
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

function formatData(data: Table, json: boolean): string {
  return json ? `${JSON.stringify(data)}\n` : formatTable(data, 'tell');
}

export function formatEvent(event: Table, json: boolean): string {
  return (json ? '' : 'event:\n') + formatData(event, json);
}

export function formatMessage(kind: string, { _ctrl, _data }: Message, json: boolean): string {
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
      // What has gathered goes out as soon as the next response keeps us waiting.
      if (text === '') setImmediate(() => text !== '' && writeOutput(take()));
      text += formatData(response, style.json);
      if (text.length >= WRITE_CHARACTERS) await streamOutput(take());
    }
  } finally {
    if (text !== '') await streamOutput(take());
  }
}

/** Sends a request and prints every response. An `err` response is printed like any other, and also returned. */
export async function tell(
  target: Target,
  request: Table,
  style: TellStyle,
  signal?: AbortSignal,
): Promise<Refusal | undefined> {
  try {
    await printResponses(target.stream(request), style, signal);
    return undefined;
  } catch (error) {
    if (!(error instanceof Refusal) || error instanceof ConnectionLost) throw error;
    const response: Table = { type: request.type, err: error.reason };
    if (error.detail !== undefined) response.detail = error.detail;
    if (!style.traced) writeOutput(formatData(response, style.json));
    return error;
  }
}

/** Puts a refusal on standard error, unless that would only repeat what the terminal already shows legibly. */
export function explainRefusal({ message }: Refusal, style: TellStyle): void {
  const isShown = process.stdout.isTTY && !style.traced && !message.includes('\n');
  if (!isShown) process.stderr.write(`Error: ${printable(message)}\n`);
}

export async function tellOrFail(target: Target, request: Table, style: TellStyle): Promise<void> {
  const refusal = await tell(target, request, style);
  if (refusal === undefined) return;
  explainRefusal(refusal, style);
  process.exitCode = 1;
}
