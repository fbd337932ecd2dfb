import { action } from '../actions.js';
import { distinctListOf, listOf, tuple } from '../containers.js';
import { extendedError } from '../extended-error.js';
import { field, required } from '../fields.js';
import { defineObject } from '../object.js';
import { boolean, integer, oneOf, reference } from '../scalars.js';
import { selector } from '../selectors.js';
import { STAGES } from '../stages.js';
import { type Decoded, mapped, type ValueType } from '../type.js';
import { variantsOf } from '../variants.js';
import { nameField, vantioField } from './common.js';

const selectorField = field(selector, 'Which queries it matches.', {
  default: ['qtype', ['A', 'AAAA']],
  example: '(qname (blocked subdomain))',
});
const actionField = field(action, 'What to do; nothing when unset.', { example: 'answer-nxdomain' });

export const policyObject = defineObject({
  name: 'policy',
  help: 'An action for the queries that a selector matches. It runs once a binding or a parent policy names it.',
  key: ['name'],
  fields: {
    name: nameField('policy'),
    selector: selectorField,
    action: actionField,
    children: field(listOf(reference('policy')), 'Policies that run in order after this one, when it matched.', {
      default: [],
    }),
    'extended-error': field(extendedError, 'The Extended DNS Error of the answers that it or its children give.', {
      example: "(16 'Order 12/345')",
    }),
  },
  retired: { selectors: vantioField("use 'selector'") },
});

export const selectorObject = defineObject({
  name: 'selector',
  help: 'A selector that others share through named-selector.',
  key: ['name'],
  fields: { name: nameField('selector'), selector: selectorField },
});

export const actionObject = defineObject({
  name: 'action',
  help: 'An action that policies share through named-action.',
  key: ['name'],
  fields: { name: nameField('action'), action: actionField },
});

const serverFlag: ValueType<boolean> = {
  expected: '1',
  words: ['1'],
  check(value, context) {
    const flag = boolean.check(value, context);
    if (flag === 'false') return context.report("may only be 1; to bind to a view, leave it out and give 'view'");
    return flag && '1';
  },
  decode: () => true,
};

export const bindingObject = defineObject({
  name: 'binding',
  help: "Runs a policy for one view's queries, or for all of the server's.",
  key: ['policy', 'view', 'server'],
  fields: {
    policy: required(reference('policy'), 'The policy to run.'),
    view: field(reference('view'), 'The view whose queries it sees.'),
    server: field(serverFlag, 'Set in place of view, to see every query.'),
    priority: required(integer(), 'Bindings of one stage run from the lowest number up.', { example: '10' }),
    when: field(oneOf(...STAGES), 'The stage: before the lookup, after it, or before the response is sent.', {
      default: 'prequery',
    }),
  },
  retired: { selectors: vantioField("give the policy a 'selector'") },
  keyRule({ view, server }, report) {
    if (view === undefined && server === undefined) report("needs either 'view' or 'server'");
    if (view !== undefined && server !== undefined) report("cannot be given together with 'view'", ['server']);
  },
});

const groupingField = variantsOf('grouping', {
  'client-network': {
    help: "The client's network, of these IPv4 and IPv6 lengths.",
    argument: mapped(tuple(integer(1, 32), integer(1, 128)), ([ipv4Length, ipv6Length]) => ({
      ipv4Length,
      ipv6Length,
    })),
  },
  'query-name': {
    help: 'That many labels from the end of the name, the root included; 0 for all.',
    argument: mapped(tuple(integer(0, 128)), ([labels]) => ({ labels })),
  },
  'query-type': { help: 'The type.' },
});

export const ratelimiterObject = defineObject({
  name: 'ratelimiter',
  help: 'Counts queries in groups, for the ratelimiter selector.',
  key: ['name'],
  fields: {
    name: nameField('ratelimiter'),
    fields: required(
      distinctListOf(groupingField, ({ kind }) => kind),
      'What makes a group: any of (client-network (V4-LENGTH V6-LENGTH)), (query-name (LABELS)) and query-type.',
      { example: '((client-network (32 128)))' },
    ),
    qps: field(integer(), 'Queries a second that a group may make.', { example: '100' }),
    bps: field(integer(), 'Bytes a second that a group may use.'),
    'maximum-entries': field(integer(1), 'How many groups are tracked at once.', {
      default: '10000',
      // The largest table, with the longest keys, must fit one buffer.
      clamp: ['1', '4000000'],
    }),
    unenforced: field(boolean, 'Counts, logs and raises events, but never matches.', { default: 'false' }),
  },
});

export type BindingConfig = Decoded<typeof bindingObject>;
export type RatelimiterConfig = Decoded<typeof ratelimiterObject>;
