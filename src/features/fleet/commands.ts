import { Refusal } from '../../engine/base/errors.js';
import { ROLE_FOR_SECRETS, type RoleHolder, requireRole, seesSecrets } from '../../engine/base/roles.js';
import type { Table } from '../../engine/base/value.js';
import { findSecretIn } from '../../engine/config/hidden-secrets.js';
import { LayerStack } from '../../engine/config/layers.js';
import { type Position, writePosition } from '../../engine/config/position.js';
import { type CommandContext, defineCommand } from '../../engine/control/command.js';
import { revisionNumber } from '../../engine/control/commands/history.js';
import { FEED_READY, Followers, MAX_REPORT_TEXT } from '../../engine/control/provisioning/followers.js';
import { isInHistory, transfer } from '../../engine/control/provisioning/transfer.js';
import { partition } from '../../engine/control/request.js';
import { manyTables, nothing } from '../../engine/control/result.js';
import { field, required, tableOf } from '../../engine/schema/fields.js';
import { OPERATOR_LAYER } from '../../engine/schema/objects/layer.js';
import { boolean, reference, string } from '../../engine/schema/scalars.js';
import { mapped, refined } from '../../engine/schema/type.js';
import type { Contents } from '../../engine/store/connection.js';
import { excerpt } from '../../engine/text/suggest.js';

const name = required(reference('layer'), 'The name of the layer.');
const shortText = refined(string, (text, report) => {
  if (text.length > MAX_REPORT_TEXT) report(`is longer than ${MAX_REPORT_TEXT} characters`);
});
const position = mapped(
  tableOf({
    'database-id': required(shortText, "The source's database."),
    revision: required(revisionNumber, 'The revision there.'),
    stamp: required(shortText, "That revision's stamp."),
  }),
  ({ 'database-id': databaseId, revision, stamp }): Position => ({ databaseId, revision, stamp }),
);

/** The layers whose next change a connection is to be told of. */
class AwaitedLayers {
  private readonly layers = new Set<string>();
  private stopListening?: () => void;

  add(layer: string, { session, table }: CommandContext): void {
    this.layers.add(layer);
    this.stopListening ??= table.onEvent((event) => {
      if (!String(event.type).endsWith('.changed')) return;
      // An event with a count stands for many objects, in any layer.
      for (const changed of event.count === undefined ? [String(event.layer)] : [...this.layers]) {
        if (this.layers.delete(changed)) session.sendEvent({ type: FEED_READY, name: changed });
      }
    });
  }

  close(): void {
    this.stopListening?.();
  }
}

function* feed(
  contents: Contents,
  layer: string,
  since: Position | undefined,
  image: boolean,
  follower: RoleHolder,
): Generator<Table> {
  new LayerStack(contents).require(layer);
  // A follower cannot work with a placeholder, so it gets the whole layer or nothing.
  const holder = seesSecrets(follower) ? undefined : findSecretIn(contents, layer);
  if (holder !== undefined) requireRole(follower, ROLE_FOR_SECRETS, `${holder} holds a secret, so following its layer`);
  const canContinue = since !== undefined && isInHistory(contents, since);
  if (canContinue) yield* transfer(contents, layer, since);
  if (!canContinue || image) yield* transfer(contents, layer);
}

function requireLayer(layer: string, { configuration }: CommandContext): void {
  configuration.store.read((contents) => new LayerStack(contents).require(layer));
}

function requireFollowed(contents: Contents, layer: string): void {
  const layers = new LayerStack(contents);
  layers.require(layer);
  if (!layers.isFollowed(layer)) {
    throw new Refusal('layer is not provisioned', `layer ${excerpt(layer)} has no channel, server or stream`);
  }
}

export default [
  defineCommand({
    name: 'layer.reimage',
    help: 'Replaces everything in a provisioned layer with a fresh copy from its source.',
    access: 'write',
    fields: { name },
    result: nothing,
    async run({ name: layer }, { configuration, table }) {
      await configuration.writeState((contents) => {
        requireFollowed(contents, layer);
        writePosition(contents, layer, undefined);
      });
      table.resumers.get(layer)?.();
    },
  }),
  defineCommand({
    name: 'layer.clear-fault',
    help: 'Lets a faulted layer try its source again.',
    access: 'write',
    fields: { name },
    result: nothing,
    run({ name: layer }, context) {
      requireLayer(layer, context);
      context.table.resumers.get(layer)?.();
    },
  }),
  defineCommand({
    name: 'layer.feed',
    help: `Returns what a follower needs to catch up with a layer, and sends ${FEED_READY} at its next change.`,
    access: 'read',
    fields: {
      name,
      since: field(position, 'Where the follower stands. Without it, or if history lacks it, it gets an image.'),
      image: field(boolean, 'Adds an image of the same moment after the changes.'),
    },
    result: manyTables('The next part of the changes or of the image.'),
    run({ name: layer, since, image = false }, context) {
      if (layer === OPERATOR_LAYER) throw new Refusal('not supported', 'each node keeps its own operator layer');
      requireLayer(layer, context);
      context.connection.state.of(AwaitedLayers).add(layer, context);
      return context.configuration.store.stream((contents) => feed(contents, layer, since, image, context.session));
    },
  }),
  defineCommand({
    name: 'layer.report',
    help: 'Tells the source of a layer how one of its followers is doing.',
    access: 'read',
    fields: {
      name,
      follower: required(shortText, 'Who is reporting.'),
      status: required(shortText, 'Its provisioning status.'),
      position: field(position, 'Where it stands.'),
      error: field(shortText, 'What went wrong there.'),
    },
    result: nothing,
    run({ name: layer }, context) {
      requireLayer(layer, context);
      context.table.state.of(Followers).note(partition(context.request, ['type']).others, context.host.now());
    },
  }),
  defineCommand({
    name: 'layer.followers',
    help: "Lists the nodes that follow this daemon's layers over the channel, and how far behind each is.",
    access: 'read',
    fields: { name: field(reference('layer'), 'Only the followers of this layer.') },
    result: manyTables("A follower's last report, with behind, lag and last-seen."),
    run({ name: layer }, context) {
      if (layer !== undefined) requireLayer(layer, context);
      const followers = context.table.state.of(Followers);
      return context.configuration.store.read((contents) => [
        ...followers.describe(contents, context.host.now(), layer),
      ]);
    },
  }),
];
