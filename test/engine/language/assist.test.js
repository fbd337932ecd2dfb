import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import fc from 'fast-check';
import { complete } from '#dist/engine/language/completion.js';
import { formatDocument } from '#dist/engine/language/format.js';
import { hover } from '#dist/engine/language/hover.js';
import { reviewProject } from '#dist/engine/language/review.js';
import { projectOf, SITE } from '#test/language.js';

const EVERYTHING = readFileSync('test/compatibility/everything.conf', 'utf8');

function offered(text) {
  const { project, document, offset } = projectOf([text, SITE]);
  return complete(project, document, offset)?.suggestions ?? [];
}

for (const [text, present, absent] of [
  ['{ object => | }', 'view-selector', 'name'],
  ['{ ob| }', 'object', 'name'],
  ['{ object => policy name => p\n  sel|\n  action => drop }', 'selector', 'action'],
  ['{ object => policy name => p |', 'layer', 'errors'],
  ['{ object => policy\n  selector => |\n  action => drop\n}', 'qname', 'drop'],
  ['{ object => policy action => ans| }', 'answer-nxdomain', 'qname'],
  ['{ object => policy selector => (and ((qtype (A)) (|', 'client-address', 'malware'],
  ['{ object => policy selector => (and ((not ((qname (|\n{ object => view }', 'malware', 'world'],
  ['{ object => policy selector => (not (qname (malware |))) }', 'subdomain', 'malware'],
  ['{ object => policy selector => (qtype (A |)) }', 'HTTPS', 'qname'],
  ['{ object => policy children => | }', undefined, 'malware'],
  ['{ object => policy children => (block b|) }', 'block', 'malware'],
  ['{ object => policy action => (answer-by { | }) }', 'variable', 'selector'],
  ['{ object => view resolver => "wo|\n  name => "x" }', 'world', 'block'],
  ['{ object => server listen-on-matching => ({ port => 53 protocol => | }) }', 'doh', 'port'],
  ['{ object => telemetry kafka => { global-properties => { | } } }', 'client.id', 'debug'],
  ['[{ "object": "binding", "policy": "|" }]', 'block', 'world'],
  ['{ object => view name => v }\npol|', 'policy', 'name'],
  ['{ object => view # res|\n}', undefined, 'resolver'],
]) {
  test(`completion in ${JSON.stringify(text)}`, () => {
    const labels = offered(text).map(({ label }) => label);
    if (present !== undefined) assert.ok(labels.includes(present), labels.join(' '));
    assert.ok(!labels.includes(absent));
  });
}

test('a suggestion brings the punctuation that its place lacks', () => {
  const inserted = (text, wanted) => {
    const suggestion = offered(text).find(({ label }) => label === wanted);
    return `${suggestion.text}|${suggestion.after ?? ''}`;
  };
  assert.equal(inserted('{ object => policy sel| }', 'selector'), 'selector => |');
  assert.equal(inserted('{ object => policy sel| => x }', 'selector'), 'selector|');
  assert.equal(inserted('{ object => policy selector => q| }', 'qname'), '(qname |)');
  assert.equal(inserted('{ object => policy selector => (q|) }', 'qname'), 'qname|');
  assert.equal(inserted('{ "object": "policy", "selector": | }', 'qname'), '["qname", |]');
  assert.equal(inserted('{ object => binding view => | }\n{ object => view name => "a b" }', 'a b'), '"a b"|');
});

for (const [text, expected] of [
  ['{ object => pol|icy }', /An action for the queries/],
  ['{ object => binding wh|en => prequery }', /prequery\|postquery.*Default: `"prequery"`/s],
  ['{ object => policy selector => (not ((res|ult (nxdomain)))) }', /\(result \(.*Stages: postquery/s],
  ['{ object => policy action => dr|op }', /Sends no response/],
  ['{ object => binding policy => bl|ock }', /action => answer-nxdomain/],
]) {
  test(`hover in ${text}`, () => {
    const { project, document, offset } = projectOf([text, SITE]);
    assert.match(hover(project, document, offset).help, expected);
  });
}

test('a name leads to the object of its own type, and to all that mention it, also in broken text', () => {
  const { project, document, offset } = projectOf(['{ object => binding view => wor|ld priority => (', SITE]);
  const name = project.nameAt(document, offset);
  const lineOf = ({ document: { uri, text }, start }) => `${uri}:${text.slice(0, start).split('\n').length}`;
  assert.deepEqual(project.definitionLocations(name).map(lineOf), ['file:///1.conf:3']);
  assert.deepEqual(project.mentionLocations(name).map(lineOf), [
    'file:///0.conf:1',
    'file:///1.conf:4',
    'file:///1.conf:7',
  ]);
});

test('the words taken for names are exactly the references that validation finds', () => {
  for (const { source } of projectOf([EVERYTHING]).document.objects) {
    const mentioned = source.mentions
      .filter(({ type }) => type !== 'layer')
      .map(({ type, word }) => `${type} ${word.value}`);
    const referred = source.item.references
      .filter(({ type }) => type !== 'layer')
      .map(({ type, key }) => `${type} ${key}`);
    assert.deepEqual(mentioned.sort(), referred.sort(), source.text);
  }
});

test('no damage to a text makes a request fail', () => {
  const piece = fc.constantFrom(
    '',
    '(',
    ')',
    '{',
    '}',
    '"',
    "'",
    '=>',
    '#',
    '\\',
    '\0',
    '\n{',
    ' __proto__ ',
    '['.repeat(70),
    '('.repeat(70),
  );
  fc.assert(
    fc.property(fc.nat(EVERYTHING.length), fc.nat(20), piece, (at, length, text) => {
      const { project, document } = projectOf([
        EVERYTHING.slice(Math.max(0, at - 600), at) + text + EVERYTHING.slice(at + length, at + 600),
      ]);
      const offset = Math.min(at, 600);
      const spans = [
        complete(project, document, offset),
        hover(project, document, offset),
        ...reviewProject(project).get(document),
      ];
      for (const { start, end } of spans.filter(Boolean))
        assert.ok(start >= 0 && start <= end && end <= document.text.length);
      formatDocument(document);
    }),
    { seed: 5, numRuns: 300 },
  );
});
