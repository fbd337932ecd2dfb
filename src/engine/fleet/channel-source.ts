import { connect } from '../channel/client.js';
import type { Channel } from '../channel/conf.js';
import { positionToTable } from '../config/position.js';
import { FEED_READY } from '../control/provisioning/followers.js';
import type { LayerSource } from './source.js';

/** The source answers between its own changes, and a very large one takes a while. */
const REPLY_SECONDS = 120;

/** Follows a layer of another daemon. `onChange` runs when there may be more to read. */
export async function openChannelSource(
  channel: Channel | string,
  layer: string,
  onChange: () => void,
): Promise<LayerSource> {
  const client = await connect(channel, { timeout: REPLY_SECONDS });
  client.onEvent((event) => {
    if (event.type === FEED_READY) onChange();
  });
  return {
    read: (position) =>
      client.stream({ type: 'layer.feed', name: layer, ...(position && { since: positionToTable(position) }) }),
    report: async (report) => void (await client.call({ type: 'layer.report', ...report })),
    closed: client.closed,
    close: () => client.close(),
  };
}
