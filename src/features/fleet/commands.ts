import { Refusal } from '../../engine/base/errors.js';
import type { Table } from '../../engine/base/value.js';
import { LayerStack } from '../../engine/config/layers.js';
import { positionFromTable, writePosition } from '../../engine/config/position.js';
import { field, required, tableOf } from '../../engine/schema/fields.js';
import { OPERATOR_LAYER } from '../../engine/schema/objects/layer.js';
import { boolean, reference, string } from '../../engine/schema/scalars.js';
import { refined } from '../../engine/schema/type.js';
import type { Contents } from '../../engine/store/connection.js';
import { excerpt } from '../../engine/text/suggest.js';
import { type Command, type CommandContext, type Registry, respond, sequence } from '../../engine/control/command.js';
import { revisionNumber } from '../../engine/control/commands/history.js';
import { partition } from '../../engine/control/request.js';
import type { Session } from '../../engine/control/target.js';
import { Followers } from '../../engine/control/provisioning/followers.js';
import { isInHistory, transfer } from '../../engine/control/provisioning/transfer.js';

export const FEED_READY = 'layer.feed-ready';
export const MAX_REPORT_TEXT = 1000;

const name = required(reference('layer'), 'The name of the layer.');
const shortText = refined(string, (text, report) => {
  if (text.length > MAX_REPORT_TEXT) report(`is longer than ${MAX_REPORT_TEXT} characters`);
});
const position = tableOf({
  'database-id': required(shortText, "The source's database."),
  revision: required(revisionNumber, 'The revision there.'),
  stamp: required(shortText, "That revision's stamp."),
});

const followers = new WeakMap<Registry, Followers>();
/** For each connection, the layers whose next change it is to be told of. */
const awaited = new WeakMap<Session, Set<string>>();

function announceNextChange(layer: string, { session, table }: CommandContext): void {
  const known = awaited.get(session);
  const layers = known ?? new Set<string>();
  awaited.set(session, layers.add(layer));
  if (known !== undefined) return;
  const stopListening = table.onEvent((event) => {
    if (!String(event.type).endsWith('.changed')) return;
    // An event with a count stands for many objects, in any layer.
    for (const changed of event.count === undefined ? [String(event.layer)] : [...layers]) {
      if (layers.delete(changed)) session.sendEvent({ type: FEED_READY, name: changed });
    }
  });
  session.onClose(stopListening);
}

function* feed(contents: Contents, request: Table): Generator<Table> {
  const layer = String(request.name);
  new LayerStack(contents).require(layer);
  const since = positionFromTable(request.since);
  const canContinue = since !== undefined && isInHistory(contents, since);
  if (canContinue) yield* transfer(contents, layer, since);
  if (!canContinue || request.image === 'true') yield* transfer(contents, layer);
}

function requireFollowed(contents: Contents, layer: string): void {
  const layers = new LayerStack(contents);
  layers.require(layer);
  if (!layers.isFollowed(layer)) {
    throw new Refusal('layer is not provisioned', `layer ${excerpt(layer)} has no channel, server or stream`);
  }
}

export const provisioningCommands: Command[] = [
  {
    name: 'layer.reimage',
    help: 'Replaces everything in a provisioned layer with a fresh copy from its source.',
    fields: { name },
    run(request, { configuration, table }) {
      const layer = String(request.name);
      configuration.store.write((contents) => {
        requireFollowed(contents, layer);
        writePosition(contents, layer, undefined);
      });
      table.resumers.get(layer)?.();
      return respond();
    },
  },
  {
    name: 'layer.clear-fault',
    help: 'Lets a faulted layer try its source again.',
    fields: { name },
    run(request, { configuration, table }) {
      configuration.store.read((contents) => new LayerStack(contents).require(String(request.name)));
      table.resumers.get(String(request.name))?.();
      return respond();
    },
  },
  {
    name: 'layer.feed',
    help: `Returns what a follower needs to catch up with a layer, and sends ${FEED_READY} at its next change.`,
    fields: {
      name,
      since: field(position, 'Where the follower stands. Without it, or if history lacks it, it gets an image.'),
      image: field(boolean, 'Adds an image of the same moment after the changes.'),
    },
    run(request, context) {
      if (request.name === OPERATOR_LAYER) throw new Refusal('not supported', 'each node keeps its own operator layer');
      context.configuration.store.read((contents) => new LayerStack(contents).require(String(request.name)));
      announceNextChange(String(request.name), context);
      return sequence(context.configuration.store.stream((contents) => feed(contents, request)));
    },
  },
  {
    name: 'layer.report',
    help: 'Tells the source of a layer how one of its followers is doing.',
    fields: {
      name,
      follower: required(shortText, 'Who is reporting.'),
      status: required(shortText, 'Its provisioning status.'),
      position: field(position, 'Where it stands.'),
      error: field(shortText, 'What went wrong there.'),
    },
    run(request, { configuration, table, host }) {
      configuration.store.read((contents) => new LayerStack(contents).require(String(request.name)));
      const known = followers.get(table) ?? new Followers();
      followers.set(table, known);
      known.note(partition(request, ['type']).others, host.now());
      return respond();
    },
  },
  {
    name: 'layer.followers',
    help: "Lists the nodes that follow this daemon's layers over the channel, and how far behind each is.",
    fields: { name: field(reference('layer'), 'Only the followers of this layer.') },
    run(request, { configuration, table, host }) {
      const layer = request.name as string | undefined;
      return configuration.store.read((contents) => {
        if (layer !== undefined) new LayerStack(contents).require(layer);
        return sequence([...(followers.get(table)?.describe(contents, host.now(), layer) ?? [])]);
      });
    },
  },
];
