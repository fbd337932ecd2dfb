import { ACTIONS } from '#dist/engine/schema/actions.js';
import { calendarSpan } from '#dist/engine/schema/calendar.js';
import { objectType, objectTypes } from '#dist/engine/schema/registry.js';
import { SELECTORS } from '#dist/engine/schema/selectors.js';
import { STAGES } from '#dist/engine/schema/stages.js';
import { variantSyntax } from '#dist/engine/schema/variants.js';
import { code, contents, fieldTable, prose, table } from './markdown.js';

const COMMON = ['comment', 'pre-edits', 'post-edits', 'errors'];

function fieldsWhere(type, common) {
  return Object.fromEntries(Object.entries(type.fields).filter(([name]) => COMMON.includes(name) === common));
}

function objectSection(type) {
  const key = type.singleton ? 'There is exactly one.' : `Identified by ${type.keyFields.map(code).join(', ')}.`;
  return [`## ${type.name}`, `${prose(type.help)} ${key}`, fieldTable(fieldsWhere(type, false))];
}

function variantTable(variants, heading) {
  const rows = Object.entries(variants).map(([kind, variant]) => [
    code(variantSyntax(kind, variant)),
    variant.stages.length === STAGES.length ? 'all' : variant.stages.join(', '),
    prose(variant.help),
  ]);
  return table(['Form', 'Stages', heading], rows);
}

export function objectsPage() {
  return [
    '# Objects',
    'Every object and field. [The text format](../text-format.md) explains how values are written.',
    contents([...objectTypes.map(({ name }) => name), 'selectors', 'actions']),
    '## Common fields',
    'Each object also has these, except that a layer has no edits.',
    fieldTable(fieldsWhere(objectType('view'), true)),
    objectTypes.map(objectSection),
    '## Selectors',
    'At a stage that is not listed, a selector does not match.',
    variantTable(SELECTORS, 'Matches when'),
    'Each span of `calendar` is a table:',
    fieldTable(calendarSpan.fields),
    '## Actions',
    'At a stage that is not listed, an action does nothing.',
    variantTable(ACTIONS, 'Effect'),
    'The argument of `answer-by` is a table:',
    fieldTable(ACTIONS['answer-by'].argument.fields),
  ];
}
