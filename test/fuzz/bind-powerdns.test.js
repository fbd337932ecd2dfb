import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { convertFile } from '#dist/engine/convert/convert.js';
import { objectType } from '#dist/engine/schema/registry.js';
import { Sandbox } from '#test/cli.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { EDGE_WORDS, mutateText } from './support/mutate.js';

const WORD = /[^\s{}()[\];,="']+/g;

/** Drops a line, or puts another word in the place of one, so that most inputs get past the syntax. */
function damaged(random, text) {
  if (random.oneIn(4)) return mutateText(random, text);
  if (random.oneIn(3)) return text.replace(random.pick(text.split('\n')), '');
  const words = [...text.matchAll(WORD)];
  const { 0: word, index } = random.pick(words);
  const other = random.oneIn(2)
    ? random.pick(words)[0]
    : random.pick([...EDGE_WORDS, 'constructor', '{ }', '[]', '{ a; }']);
  return text.slice(0, index) + other + text.slice(index + word.length);
}

for (const [from, name, main = name] of [
  ['bind', 'named.conf'],
  ['powerdns', 'recursor.conf'],
  ['powerdns', 'recursor.yml'],
  ['powerdns', 'recursor.lua', 'recursor.conf'],
]) {
  test(`the reader of ${name}`, (context) => {
    const box = new Sandbox();
    context.after(() => box.remove());
    const fixture = (file) => readFileSync(new URL(`../fixtures/importing/${from}/${file}`, import.meta.url), 'utf8');
    for (const file of from === 'bind' ? [] : ['recursor.conf', 'recursor.lua']) box.write(file, fixture(file));
    const original = fixture(name);
    const cases = Math.ceil(CASES / 200);
    return campaign(context, { cases, shares: { converted: 0.1, refused: 0.1 } }, async (random, round) => {
      round.input = damaged(random, original);
      box.write(name, round.input);
      let tables;
      try {
        ({ tables } = await convertFile(box.path(main), { from, sysroot: box.folder }));
      } catch (error) {
        return refused(error);
      }
      for (const { object, ...fields } of tables)
        assert.equal(objectType(object).validate(fields).issues[0]?.message, undefined);
      return 'converted';
    });
  });
}
