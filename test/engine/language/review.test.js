import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { reviewProject } from '#dist/engine/language/review.js';
import { checkFile } from '#dist/engine/tools/check/check.js';
import { projectOf, SITE } from '#test/language.js';

/** Those of the first text, each as the text that it underlines and its message. */
function findings(texts, options) {
  const { project, document } = projectOf(texts, options);
  return reviewProject(project)
    .get(document)
    .map(({ start, end, message }) => `${document.text.slice(start, end)}: ${message}`);
}

for (const [text, expected] of [
  ['{ object => polcy }', /^polcy: .*did you mean 'policy'/],
  ['{ object => policy name => p selctor => x }', /^selctor: .*did you mean 'selector'/],
  ['{ object => policy name => p selector => (qtype (A BOGUS)) }', /^BOGUS: .*record type/],
  [
    '{ object => policy name => p selector => (not (qname (malwar exact))) }',
    /^malwar: there is no name-list 'malwar'; did you mean 'malware'/,
  ],
  ['{ object => name-node list => other name => a.test }', /^other: there is no name-list/],
  ['{ object => view name => v }', /^v: .*missing required field 'resolver'/],
  ['\n{ object => name-list name => malware }', /^malware: .* is also defined at 1.conf:5/],
  ['{ object => policy name => p children => (p) }', /^p: .*cycle: policy 'p' -> policy 'p'/],
  [
    '{ object => name-list name => l comment => (\n{ object => name-node list => l name => a.test }',
    /^\(: this '\(' is never closed/,
  ],
  ['[{ "object": "view", "name": "v", "resolver": "moon" }]', /^"moon": there is no resolver/],
  ['{ object => name-list name => spare }', /^spare: name-list 'spare': is unused/],
  [
    '{ object => layer name => l priority => 1 hidden => true } { object => resolver layer => l name => r } { object => view name => v resolver => r }',
    /^r: resolver 'r' is hidden/,
  ],
]) {
  test(`one finding in ${JSON.stringify(text)}`, () => {
    const found = findings([text, SITE]);
    assert.equal(found.length, 1, found.join('\n'));
    assert.match(found[0], expected);
  });
}

test('a layer may give part of an object', () => {
  assert.deepEqual(findings(['{ object => view layer => other name => world time-zone => UTC }', SITE]), []);
});

test('the warnings are those of check', async () => {
  for (const path of ['test/compatibility/everything.conf', 'examples/demo.conf']) {
    const { project, document } = projectOf([readFileSync(path, 'utf8')]);
    const found = reviewProject(project)
      .get(document)
      .map(({ code, message }) => `${code} ${message}`);
    const expected = (await checkFile(path)).warnings.filter(
      ({ object, code }) => !object.endsWith('-node') && code !== 'shadowed',
    );
    assert.deepEqual(found.sort(), expected.map(({ code, message }) => `${code} ${message}`).sort());
  }
});

test('names resolve in a target, whose objects the text replaces, and must not drop while they are used', () => {
  const items = projectOf([SITE]).document.objects.map(({ source }) => source.item);
  const policy = '{ object => policy name => block selector => (qname (malware exact)) action => drop }';
  assert.deepEqual(findings([policy], { target: items }), []);
  const target = items.filter(({ type }) => type.name !== 'policy');
  assert.match(findings([policy.replace('block', 'other')], { target }).join(), /policy 'block' is gone, but binding/);
  assert.match(
    findings([policy.replace('name', 'layer => l name')], { target: items }).join(),
    /there is no layer 'l'/,
  );
  assert.deepEqual(findings([policy], { isPartial: true }), []);
});
