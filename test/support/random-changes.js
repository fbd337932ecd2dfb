import fc from 'fast-check';
import { Refusal } from '#dist/engine/base/errors.js';

const pick = (...choices) => fc.constantFrom(...choices);

/** Commands over so few names that they often meet, to be run in one of `layers`. Many are rightly refused. */
export function contentCommand(layers) {
  const parts = fc.record({
    layer: pick(...layers),
    name: pick('a', 'b'),
    node: pick('x', 'y', 'z'),
    tag: pick('1', '2'),
  });
  const forms = [
    ({ name, tag }) => `name-list.replace name=${name} comment=${tag}`,
    ({ name }) => `name-list.delete name=${name}`,
    ({ name, node, tag }) => `name-node.replace list=${name} name=${node} tag=${tag}`,
    ({ name, node }) => `name-node.replace list=${name} name=${node}`,
    ({ name, node }) => `name-node.replace list=${name} name=${node} post-edits=((hide ()))`,
    ({ name, node }) => `name-node.delete list=${name} name=${node}`,
    ({ name, node }) => `name-group.replace name=${node} lists=((${name} subdomain))`,
    ({ node, tag }) => `name-group.replace name=${node} comment=${tag}`,
    ({ node }) => `name-group.replace name=${node} post-edits=((hide ()))`,
    ({ node }) => `name-group.delete name=${node}`,
  ];
  return fc.tuple(pick(...forms), parts).map(([form, chosen]) => `${form(chosen)} layer=${chosen.layer}`);
}

export async function attempt(db, line) {
  try {
    await db.tell(line);
  } catch (error) {
    if (!(error instanceof Refusal) || ['syntax error', 'not applied'].includes(error.reason)) throw error;
  }
}
