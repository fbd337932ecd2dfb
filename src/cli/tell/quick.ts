import { connect } from '../../engine/channel/client.js';
import { parseArguments } from '../../engine/text/command.js';
import { endOnOutputError } from '../output/output.js';
import { announceWaits } from '../output/waits.js';
import { introduceUser, mayChangeConfiguration } from './history.js';
import { tellOrFail } from './output.js';

/** `tell CHANNEL COMMAND...` with no flag but `-j`. Every module that this one imports adds to each call's time. */
export async function tellOnce(channel: string, command: readonly string[], json: boolean): Promise<void> {
  endOnOutputError();
  announceWaits();
  try {
    const request = parseArguments(command);
    const warnings: string[] = [];
    const client = await connect(channel, { onWarning: (warning) => warnings.push(warning) });
    if (mayChangeConfiguration(request)) await introduceUser(client);
    await tellOrFail(client, request, { json, traced: false }).finally(() => client.close());
    for (const warning of warnings) (await import('../failure.js')).printWarning(warning);
  } catch (error) {
    const { reportFailure } = await import('../failure.js');
    process.exitCode = reportFailure(error, json);
  }
}
