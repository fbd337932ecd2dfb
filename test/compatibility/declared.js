// The part of the surface that is read from declarations.
import { readdirSync, readFileSync } from 'node:fs';
import { LEGACY_NAMES } from '#dist/cli/launch/legacy-names.js';
import { ACTIONS } from '#dist/engine/schema/actions.js';
import { EVENT_NAMES } from '#dist/engine/schema/event-names.js';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { SELECTORS } from '#dist/engine/schema/selectors.js';
import * as api from '#dist/index.js';

const ROOT = new URL('../../', import.meta.url);

function addFields(surface, subject, fields) {
  for (const [name, field] of Object.entries(fields)) {
    const { type, required, readOnly, alias, clamp } = field;
    surface.add(subject, name, required && `requires ${name}`);
    surface.add(
      `${subject} ${name}`,
      readOnly ? 'readable' : 'settable',
      type.shape,
      alias && `alias ${alias}`,
      clamp && `clamp ${clamp.join(' ')}`,
      `default ${JSON.stringify(field.default) ?? 'none'}`,
      ...(type.words ?? []).map((word) => `value ${word}`),
    );
    const inner = type.fields ?? (type.shape && type.part(0)?.fields);
    if (inner) addFields(surface, `${subject} ${name}`, inner);
  }
}

async function addCommandLine(surface, id) {
  const { default: command } = await import(`#dist/commands/${id}.js`);
  const subject = `cacheserve ${id}`;
  for (const [index, { required }] of Object.values(command.args).entries()) {
    surface.add(subject, `argument ${index + 1}`, required && `requires argument ${index + 1}`);
  }
  for (const [name, flag] of Object.entries({ ...command.baseFlags, ...command.flags })) {
    surface.add(subject, `--${name}`, flag.required && `requires --${name}`);
    surface.add(
      `${subject} --${name}`,
      flag.type,
      flag.char && `-${flag.char}`,
      flag.multiple && 'repeatable',
      flag.allowNo && 'negatable',
      ['string', 'number', 'boolean'].includes(typeof flag.default) && `default ${flag.default}`,
      ...(flag.options ?? []).map((word) => `value ${word}`),
    );
  }
}

export async function addDeclared(surface) {
  const { bin, exports } = JSON.parse(readFileSync(new URL('package.json', ROOT), 'utf8'));
  for (const name of Object.keys(bin)) surface.add(`executable ${name}`, LEGACY_NAMES.get(name));
  for (const file of readdirSync(new URL('src/commands', ROOT))) await addCommandLine(surface, file.replace('.ts', ''));

  for (const { name, fields, keyFields } of objectTypes) {
    surface.add(`object ${name}`, `key ${keyFields.join(' ')}`);
    addFields(surface, `object ${name}`, fields);
  }
  for (const [kind, variants] of Object.entries({ selector: SELECTORS, action: ACTIONS })) {
    for (const [name, { stages }] of Object.entries(variants)) surface.add(`${kind} ${name}`, ...stages);
  }
  surface.add('events', ...EVENT_NAMES);

  const types = readFileSync(new URL('src/index.ts', ROOT), 'utf8').matchAll(/(?<=type )\w+|(?<=export type \{)[^}]+/g);
  surface.add('package exports', ...Object.keys(exports));
  surface.add('package values', ...Object.entries(api).map(([name, value]) => `${name}: ${typeof value}`));
  surface.add('package types', ...[...types].flatMap(([names]) => names.match(/\w+/g)));
}
