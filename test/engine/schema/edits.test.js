import assert from 'node:assert/strict';
import { test } from 'node:test';
import { applyEdits } from '#dist/engine/schema/edits.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { parseValue } from '#dist/engine/text/parse.js';

const table = (text) => parseValue(`{${text}}`);

function edited(typeName, before, edits) {
  const type = objectType(typeName);
  const current = table(`name=x ${before}`);
  const { fields, issues } = type.validate(applyEdits(type, current, table(edits)));
  assert.deepEqual(issues, []);
  assert.deepEqual(current, table(`name=x ${before}`), 'the original is left alone');
  return fields;
}

test('lists take appends, removals and slices', () => {
  const cases = [
    ['+=(d e)', 'a b c d e'],
    ['+=d', 'a b c d'],
    ['-=(A. c)', 'b'],
    ['[+0]=n', 'n a b c'],
    ['[+3]=(n o)', 'a b c n o'],
    ['[1]=n', 'a n c'],
    ['[1:2]=n', 'a n'],
    ['[0]=()', 'b c'],
  ];
  for (const [edit, after] of cases) {
    assert.deepEqual(edited('resolver', 'log-lame=(a b c)', `log-lame${edit}`)['log-lame'], after.split(' '), edit);
  }
});

test('tuples, tables, defaults and unset', () => {
  const cases = [
    ['preload=((a A 192.0.2.1))', 'preload+=(b A 192.0.2.2)', 'preload=((a A 192.0.2.1) (b A 192.0.2.2))'],
    ['preload=((a A 192.0.2.1))', 'preload+=((b CNAME c)) preload-=((A. a 192.0.2.1))', 'preload=((b CNAME c))'],
    ['forward=((a only (::1)))', 'forward[0][2]+=(::2) forward[0][1]=first', 'forward=((a first (::1 ::2)))'],
    [
      '',
      'client-subnet[whitelist]+=(a) client-subnet[max-source-prefix-v4]=20',
      'client-subnet={whitelist=(a) max-source-prefix-v4=20}',
    ],
    [
      'client-subnet={whitelist=(a) max-source-prefix-v4=20}',
      'client-subnet[max-source-prefix-v4]=()',
      'client-subnet={whitelist=(a)}',
    ],
    [
      'client-subnet={whitelist=(a)}',
      'client-subnet+={blacklist=(b)} client-subnet-=(whitelist)',
      'client-subnet={blacklist=(b)}',
    ],
    ['', 'server-address-lookup-order+=(AAAA)', 'server-address-lookup-order=(A AAAA)'],
    ['comment=c log-lame=(a)', 'unset=(comment log-lame stub) log-lame+=(b)', 'log-lame=(b)'],
  ];
  for (const [before, edits, after] of cases)
    assert.deepEqual(edited('resolver', before, edits), table(`name=x ${after}`), edits);
  const policy = edited('policy', 'selector=(or (synthesized))', 'selector[1][+1]=((qtype (A)))');
  assert.deepEqual(policy.selector, parseValue('(or (synthesized (qtype (A))))'));
});

test('an edit that cannot apply is refused', () => {
  const cases = [
    ['log-lame[2]=x', /out of range/],
    ['log-lame[+3]=x', /out of range/],
    ['log-lame[1:0]=x', /ends before/],
    ['log-lame[x]=x', /expected a subscript/],
    ['log-lame-=(z)', /'z' is not in the list/],
    ['comment+=x', /only a list or a table/],
    ['comment[0]=x', /only a list or a table/],
    ['log-lam+=(x)', /did you mean 'log-lame'/],
    ['unset=(errors)', /read-only/],
    ['errors+=(x)', /read-only/],
    ['unset=(comment) comment=x', /both set and unset/],
    ['client-subnet[__proto__][x]=1', /only a list or a table/],
  ];
  for (const [edits, message] of cases)
    assert.throws(() => edited('resolver', 'log-lame=(a b)', edits), message, edits);
});

test('a read-only field that is sent back is passed over', () => {
  assert.deepEqual(edited('name-list', '', 'count=3 errors=(x) comment=new'), { name: 'x', comment: 'new' });
});

test('entries leave a table by name, never by a list or table in place of one', () => {
  for (const edit of ['client-subnet-=({a=1})', 'client-subnet-=((whitelist))']) {
    assert.throws(() => edited('resolver', 'client-subnet={whitelist=(a)}', edit), /expected the names of entries/);
  }
});
