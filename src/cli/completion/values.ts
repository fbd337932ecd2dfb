import type { ValueType } from '../../engine/schema/type.js';

/** An open bracket: the type of the value that it starts, and the items in it so far. */
interface Bracket {
  readonly type: ValueType | undefined;
  readonly isTable: boolean;
  readonly items: string[];
}

function typeOfNextItem({ type, isTable, items }: Bracket): ValueType | undefined {
  if (isTable) {
    // A table may stand for a list that holds only that table.
    const table = type?.shape === 'list' ? type.part?.(0) : type;
    return items.length % 2 === 1 ? table?.part?.(items[items.length - 1]) : undefined;
  }
  if (type?.argumentOf === undefined) return type?.part?.(items.length);
  return items.length === 0 ? type : type.argumentOf(items[0]);
}

/** The type of what comes next in an unfinished value, such as `(qname (`. Strings must have been taken out. */
export function typeAtEnd(type: ValueType, text: string): ValueType | undefined {
  const open: Bracket[] = [];
  const next = (): ValueType | undefined => {
    const found = open.length === 0 ? type : typeOfNextItem(open[open.length - 1]);
    return found?.resolve?.() ?? found;
  };
  for (const [token] of text.replaceAll('=>', ' ').matchAll(/[(){}]|[^\s(){}]+/g)) {
    if (token === '(' || token === '{') {
      open.push({ type: next(), isTable: token === '{', items: [] });
      continue;
    }
    if (token === ')' || token === '}') open.pop();
    open.at(-1)?.items.push(token);
  }
  return next();
}
