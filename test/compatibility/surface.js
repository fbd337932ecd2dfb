/** What scripts rely on: each subject, such as a command or a field, with its traits. */
export class Surface {
  #traits = new Map();

  /** Reads what `toString` wrote. */
  static parse(text) {
    const surface = new Surface();
    for (const [subject, traits] of Object.entries(JSON.parse(text))) surface.add(subject, ...traits);
    return surface;
  }

  /** Traits that are false or undefined are left out. One that starts with `requires` is a demand on the user. */
  add(subject, ...traits) {
    this.#traits.set(subject, new Set([...(this.#traits.get(subject) ?? []), ...traits.filter(Boolean)]));
  }

  /** Adds the path and type of everything in a JSON value. A null says nothing of its type. */
  addShape(subject, value, path = '') {
    if (value === null) return;
    this.add(subject, `${path}: ${Array.isArray(value) ? 'array' : typeof value}`);
    if (typeof value !== 'object') return;
    for (const [key, part] of Object.entries(value)) {
      this.addShape(subject, part, Array.isArray(value) ? `${path}[]` : `${path}.${key}`);
    }
  }

  /** How this would break a user of `earlier`. More on offer and fewer demands break nothing. */
  breaksOf(earlier) {
    const isDemand = (trait) => trait.startsWith('requires ');
    return [...earlier.#traits].flatMap(([subject, before]) => {
      const now = this.#traits.get(subject);
      if (now === undefined) return [`${subject} is gone`];
      const lost = [...before].filter((trait) => !isDemand(trait) && !now.has(trait));
      const demanded = [...now].filter((trait) => isDemand(trait) && !before.has(trait));
      return [
        ...lost.map((trait) => `${subject} lost ${trait}`),
        ...demanded.map((trait) => `${subject} now ${trait}`),
      ];
    });
  }

  /** JSON with one subject on a line, which keeps a diff short. */
  toString() {
    const line = (subject) => `${JSON.stringify(subject)}: ${JSON.stringify([...this.#traits.get(subject)].sort())}`;
    return `{\n${[...this.#traits.keys()].sort().map(line).join(',\n')}\n}\n`;
  }
}
