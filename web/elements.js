export const byId = (id) => document.getElementById(id);

/** Strings among the children become text, never HTML. Empty children are left out. */
export function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children.filter(Boolean));
  return made;
}

/** Leaves equal content alone, so that a refresh does not undo what the user has selected. */
export function show(parent, children) {
  const isSame =
    parent.children.length === children.length &&
    children.every((child, index) => child.isEqualNode(parent.children[index]));
  if (!isSame) parent.replaceChildren(...children);
}

export function countOf(count, one, many = `${one}s`) {
  return `${Number(count).toLocaleString('en')} ${Number(count) === 1 ? one : many}`;
}

export function ago(seconds) {
  const units = [
    [86_400, 'day'],
    [3600, 'hour'],
    [60, 'minute'],
  ];
  const [length, unit] = units.find(([size]) => seconds >= size) ?? [];
  return unit === undefined ? 'just now' : `${countOf(Math.floor(seconds / length), unit)} ago`;
}
