import type { Value } from '../../base/value.js';
import { layerObject } from '../../schema/objects/layer.js';
import { resolverObject } from '../../schema/objects/resolver.js';
import { serverObject } from '../../schema/objects/server.js';
import { findObjectType } from '../../schema/registry.js';
import { size } from '../../schema/scalars.js';
import { Priority, WHOLE_SERVER } from '../output.js';
import { carriedValue, carry, type Rewrite, rewrittenValue } from './carry.js';
import type { Conversion } from './conversion.js';
import { layerNames } from './layers.js';
import type { SourceField, VantioObject } from './source.js';
import { rewriteListeners, vantioAcl } from './values.js';

const MEBIBYTE = 2 ** 20;
const SMALLEST_CACHE = 64;

const LISTENERS: Rewrite = {
  to: 'listen-on-matching',
  note: 'listen-on-matching, as a list of tables',
  restricts: true,
  convert: rewriteListeners,
};

export function convertLayers(conversion: Conversion): void {
  const { output, layers, server } = conversion;
  const [operator] = layers.names;
  for (const [index, name] of layers.names.entries()) {
    const hidden = layers.hidden.has(name) && { hidden: 'true' };
    Object.assign(output.object('layer', operator, name), { priority: String(10 * index), ...hidden });
  }
  const order = server.take('layer-order');
  if (order?.read(layerNames))
    order.settle('rewritten', `layer priorities, strongest first: ${layers.names.join(', ')}`);
  const hidden = server.take('hidden-layers');
  if (hidden?.read(layerNames)) hidden.settle('rewritten', "each layer's hidden field");
  for (const layer of conversion.ofType('layer')) {
    layer.settle('rewritten', 'its place in layer-order', ['priority']);
    layer.settle('not-converted', 'set it again once the provisioning server runs this version', ['channel', 'server']);
    for (const field of layer.fields) carry(field, layerObject, output.object('layer', operator, layer.name));
  }
}

function convertBlackhole({ server, output }: Conversion): void {
  const field = server.take('blackhole-clients');
  const elements = field?.read(vantioAcl, true) as string[] | undefined;
  if (field === undefined || elements === undefined) return;
  const { layer } = field;
  // A list has no order and no exceptions, so an ACL that uses them stays an ACL.
  const list = elements.some((element) => element.startsWith('!'))
    ? undefined
    : output.generateList('address', layer, 'blackhole-clients', elements);
  const policy = output.generatePolicy({
    name: 'blackhole-clients',
    layer,
    selector: list === undefined ? ['client-address-is', elements] : ['client-address', list],
    action: 'drop',
    targets: [WHOLE_SERVER],
    priority: Priority.blackhole,
  });
  field.settle('rewritten', `policy ${policy}${list === undefined ? '' : ` and address-list ${list}`}`);
}

function cacheShare(field: SourceField, views: number): Value | undefined {
  const bytes = field.decode(size);
  if (bytes === undefined) return undefined;
  const share = Math.floor(bytes / views / MEBIBYTE);
  const raised = share < SMALLEST_CACHE ? `, raised from ${share}M to the minimum` : '';
  const value = `${Math.max(share, SMALLEST_CACHE)}M`;
  field.settle(
    'rewritten',
    `max-cache-size ${value} on ${views === 1 ? 'the resolver' : `each of ${views} resolvers`}${raised}`,
  );
  return value;
}

/** Gives a server-wide setting to the resolvers that have none of their own. */
function spreadToResolvers(field: SourceField, conversion: Conversion): void {
  const lacksField = (view: VantioObject): boolean => !view.fields.some(({ name }) => name === field.name);
  const views = conversion.ofType('view').filter((view) => conversion.views.has(view.name) && lacksField(view));
  if (views.length === 0) {
    field.settle('obsolete', 'it belongs to resolvers now, and none is without its own');
    return;
  }
  const value = field.name === 'max-cache-size' ? cacheShare(field, views.length) : carriedValue(field, resolverObject);
  if (value === undefined) return;
  for (const view of views) conversion.output.object('resolver', view.layer, view.name)[field.name] = value;
  field.settle('rewritten', 'the same field of each resolver');
}

export function convertServer(conversion: Conversion): void {
  const { server, output } = conversion;
  convertBlackhole(conversion);
  for (const field of server.fields) {
    const into = output.object('server', field.layer);
    if (field.name === 'listen-on' || field.name === LISTENERS.to) {
      const listeners = rewrittenValue(field, serverObject, LISTENERS);
      if (listeners !== undefined) into[LISTENERS.to] = [into[LISTENERS.to] ?? [], listeners].flat();
    }
    carry(field, serverObject, into);
    const inForce = field.open && Object.hasOwn(resolverObject.fields, field.name) && field.name !== 'name';
    if (inForce && server.take(field.name) === field) spreadToResolvers(field, conversion);
  }
  for (const subject of conversion.ofType('monitoring', 'auth-monitoring')) {
    const type = findObjectType(subject.shares[0].type);
    if (type !== undefined)
      for (const field of subject.fields) carry(field, type, output.object(type.name, field.layer));
  }
}
