import assert from 'node:assert/strict';
import { resolve } from 'node:path';
import { test } from 'node:test';
import { Ajv } from 'ajv';
import { objectTypes } from '#dist/engine/schema/registry.js';
import { CheckContext } from '#dist/engine/schema/type.js';
import { parseValue } from '#dist/engine/text/parse.js';
import { Sandbox } from '#test/cli.js';

const box = new Sandbox();
const ajv = new Ajv({ strict: true, allowUnionTypes: true, strictRequired: false });
const validate = ajv.compile(JSON.parse(await box.output(['schema'])));
const accepts = (data) =>
  assert.ok(validate(data), `${JSON.stringify(data).slice(0, 200)}: ${ajv.errorsText(validate.errors)}`);

test('the JSON dumps of every kind of object fit the schema', async () => {
  await box.output(['loadconf', '-c', 'all.vdb2', '--all', resolve('test/compatibility/everything.conf')]);
  const dump = (...flags) => box.json(['dumpconf', '-c', 'all.vdb2', ...flags]);
  const [all, ...others] = await Promise.all([dump('--all'), dump('--all', '--composed'), dump('-t', 'server')]);
  assert.ok(all.length > objectTypes.length);
  for (const data of [...all, all, ...others]) accepts(data);
});

test('the example or default of every field fits it, and so do unquoted numbers and booleans', () => {
  for (const type of objectTypes) {
    const exampleOf = (name, { example, type: form, default: fallback }) => {
      if (example !== undefined) return form.check(parseValue(example), new CheckContext());
      return type.keyFields.includes(name) && type.fields[name].required ? 'x' : fallback;
    };
    const fields = Object.entries(type.fields).map(([name, field]) => [name, exampleOf(name, field)]);
    accepts(JSON.parse(JSON.stringify({ object: type.name, ...Object.fromEntries(fields) })));
  }
  accepts({ object: 'ratelimiter', name: 'r', qps: 5, unenforced: true, fields: [['query-name', [2]]] });
});

test('mistakes do not fit it', () => {
  for (const data of [
    { name: 'p' },
    { object: 'polcy', name: 'p' },
    { object: 'policy' },
    { object: 'policy', name: 'p', selctor: 'synthesized' },
    { object: 'policy', name: 'p', action: 'answer-nxdomian' },
    { object: 'policy', name: 'p', selector: ['and', [['qname', ['l', 'subdomian']]]] },
    { object: 'policy', name: 'p', selector: ['qname', ['l']] },
    { object: 'binding', policy: 'p', server: 1, priority: 'first' },
    { object: 'server', 'listen-on-matching': [{ port: 70000 }] },
  ]) {
    assert.equal(validate([data]), false, JSON.stringify(data));
  }
});
