import assert from 'node:assert/strict';
import { test } from 'node:test';
import { parseArguments, parseCommand } from '#dist/engine/text/command.js';
import { didYouMean, excerpt } from '#dist/engine/text/suggest.js';

test('a line becomes a request, with edits as keys', () => {
  assert.deepEqual(parseCommand("r.update name = w a+=(x) b -= (y) c[+1]=z d[1:2]=() e[k]='v w' # note").request, {
    type: 'r.update',
    name: 'w',
    'a+': ['x'],
    'b-': ['y'],
    'c[+1]': 'z',
    'd[1:2]': [],
    'e[k]': 'v w',
  });
  assert.equal(parseCommand('  # nothing').kind, 'empty');
});

test('an open list, table, quote or value, or a final backslash, waits for another line', () => {
  const cases = [
    ['a=(1', '2)'],
    ['a={', 'b=1}'],
    ['a="x', 'y"'],
    ['a=', '(1)'],
    ['a=1 \\', 'b=2'],
  ];
  for (const [first, second] of cases) {
    assert.equal(parseCommand(`cmd ${first}`).kind, 'incomplete', first);
    assert.equal(parseCommand(`cmd ${first}\n${second}`).kind, 'command', first);
  }
});

test('what no further line can mend is an error', () => {
  assert.throws(() => parseCommand('cmd a=1)'), /1:8: expected FIELD=VALUE/);
  assert.throws(() => parseCommand('cmd stray'), /expected FIELD=VALUE, found 'stray'/);
  assert.throws(() => parseCommand('cmd a=1 a=2'), /duplicate key 'a'/);
  assert.throws(() => parseCommand('a=1'), /expected a command/);
});

test('shell arguments keep their bounds, and lists may span several', () => {
  const cases = [
    [
      ['comment=two words', 'b=x=y', 'c=', "d=it's", 'e=#1'],
      { comment: 'two words', b: 'x=y', c: '', d: "it's", e: '#1' },
    ],
    [['a=((x', 'y)', '(z))', 'b+=(1)'], { a: [['x', 'y'], ['z']], 'b+': ['1'] }],
    [['a="quoted text"', 'b=binary:41', 'c', '=', '1', 'd=', '(2)'], { a: 'quoted text', b: 'A', c: '1', d: ['2'] }],
    [['comment=(old) portal', 'tag="a" b'], { comment: '(old) portal', tag: '"a" b' }],
    [['a=(1) b=2'], { a: ['1'], b: '2' }],
  ];
  for (const [words, fields] of cases) assert.deepEqual(parseArguments(['cmd', ...words]), { type: 'cmd', ...fields });
  assert.deepEqual(parseArguments(['cmd a=1 b=(2)']), { type: 'cmd', a: '1', b: ['2'] });
  assert.throws(() => parseArguments(['cmd', 'a=((1)']), /never closed/);
  assert.throws(() => parseArguments(['cmd', 'a=1', 'a=2']), /duplicate key/);
});

test('suggests only what is near, and quotes text harmlessly', () => {
  const names = ['forward', 'preload', 'listen-on-matching'];
  assert.equal(didYouMean('fowrard', names), "; did you mean 'forward'?");
  assert.equal(didYouMean('listen', names), "; did you mean 'listen-on-matching'?");
  assert.equal(didYouMean('colour', names), '');
  assert.equal(excerpt('a\x1b[2J\n'), "'a\\x1b[2J\\x0a'");
});

test('a list that the shell split into any number of words is one field', () => {
  for (const count of [0, 1, 2, 3, 6, 7, 8, 10_000]) {
    const words = ['view.update', 'list=(', ...Array(count).fill('(a)'), ')', 'name=(b', 'c)', 'comment=x'];
    const expected = { type: 'view.update', list: Array(count).fill(['a']), name: ['b', 'c'], comment: 'x' };
    assert.deepEqual(parseArguments(words), expected);
  }
});
