import { tryParseName } from '../../../dns/name.js';
import type { WireName } from '../../../dns/record.js';
import { parseRegex, type RegexNode } from '../../../text/regex.js';

const PREFERRED = 'abcdefghijklmnopqrstuvwxyz0123456789-_.';
const MAX_TEXTS = 8;

/** A few short texts that match, if assertions allow it. Each choice is taken in turn. */
function textsOf(node: RegexNode): string[] {
  switch (node.kind) {
    case 'set':
      return [...PREFERRED].filter((character) => (node.members >> BigInt(character.charCodeAt(0))) & 1n).slice(0, 1);
    case 'assert':
      return [''];
    case 'choice':
      return node.parts.flatMap(textsOf).slice(0, MAX_TEXTS);
    case 'repeat': {
      const once = textsOf(node.part).map((text) => text.repeat(Math.min(Math.max(node.min, 1), node.max)));
      return node.min === 0 ? ['', ...once] : once;
    }
    case 'sequence':
      return node.parts.reduce(
        (starts, part) =>
          textsOf(part)
            .flatMap((text) => starts.map((start) => start + text))
            .slice(0, MAX_TEXTS),
        [''],
      );
  }
}

/** Names that probably match a rule's pattern. The real matcher has the last word. */
export function examplesOfPattern({ kind, pattern }: { kind: 'glob' | 'regex'; pattern: string }): WireName[] {
  const texts = kind === 'regex' ? textsOf(parseRegex(pattern)) : [pattern.replace(/[|^]/g, '').replaceAll('*', 'x')];
  return texts
    .flatMap((text) => [text, `x${text}`, `x.${text}`].flatMap((start) => [start, `${start}x`, `${start}.example`]))
    .flatMap((text) => tryParseName(text) ?? []);
}
