import { features } from '../../features/index.js';
import { Refusal } from '../base/errors.js';
import { didYouMean, excerpt } from '../text/suggest.js';
import { plainPunctuation } from '../text/typography.js';
import type { ObjectType } from './object.js';
import { dns64Object } from './objects/dns64.js';
import { layerObject } from './objects/layer.js';
import {
  addressListObject,
  addressNodeObject,
  authServerListObject,
  authServerNodeObject,
  deviceListObject,
  deviceNodeObject,
  nameGroupObject,
  nameListObject,
  nameNodeObject,
} from './objects/lists.js';
import { authMonitoringObject, monitoringObject, telemetryObject } from './objects/monitoring.js';
import { actionObject, bindingObject, policyObject, ratelimiterObject, selectorObject } from './objects/policy.js';
import { resolverObject } from './objects/resolver.js';
import { ruleListObject, ruleNodeObject } from './objects/rules.js';
import { serverObject, tlsCertificateObject } from './objects/server.js';
import { viewObject, viewSelectorObject } from './objects/view.js';

/** In the order of a dump: what people read first, and the entries of lists last. */
export const objectTypes: readonly ObjectType[] = [
  layerObject,
  serverObject,
  monitoringObject,
  authMonitoringObject,
  telemetryObject,
  tlsCertificateObject,
  resolverObject,
  viewObject,
  viewSelectorObject,
  ratelimiterObject,
  dns64Object,
  selectorObject,
  actionObject,
  policyObject,
  bindingObject,
  ...features.flatMap(({ objects = [] }) => objects),
  nameGroupObject,
  authServerListObject,
  deviceListObject,
  addressListObject,
  nameListObject,
  ruleListObject,
  authServerNodeObject,
  deviceNodeObject,
  addressNodeObject,
  nameNodeObject,
  ruleNodeObject,
];

const byName = new Map(objectTypes.map((type) => [type.name, type]));

/** Letter case does not matter. */
export function findObjectType(name: string): ObjectType | undefined {
  return byName.get(name) ?? byName.get(plainPunctuation(name).trim().toLowerCase());
}

export function describeUnknownType(name: string): string {
  const vantio = /^(?:lvp-|mdr-|lwview$)/.test(name)
    ? '; that is a Vantio 5 object, which convertconf reads'
    : undefined;
  return `unknown object type ${excerpt(name)}${vantio ?? didYouMean(name, byName.keys())}`;
}

export function objectType(name: string): ObjectType {
  const type = findObjectType(name);
  if (type === undefined) throw new Refusal(describeUnknownType(name));
  return type;
}
