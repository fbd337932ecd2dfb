// Shell patterns for one file name, as glob(3) has them: `*`, `?`, `[a-z]` and `{one,two}`.
const MAX_ALTERNATIVES = 256;

export function isGlob(path: string): boolean {
  return /[*?[{]/.test(path);
}

function withoutBraces(pattern: string): string[] {
  const done: string[] = [];
  const waiting = [pattern];
  for (let next = waiting.pop(); next !== undefined && done.length < MAX_ALTERNATIVES; next = waiting.pop()) {
    const found = /\{([^{}]*)\}/.exec(next);
    if (found === null) done.push(next);
    else {
      const [before, after] = [next.slice(0, found.index), next.slice(found.index + found[0].length)];
      waiting.push(...found[1].split(',', MAX_ALTERNATIVES).map((word) => before + word + after));
    }
  }
  return done;
}

function matchesCharacter(token: string, character: string): boolean {
  if (token.length === 1) return token === '?' || token === character;
  const isNegated = /^\[[!^]/.test(token);
  const ranges = token.slice(isNegated ? 2 : 1, -1).match(/.-.|./gs) ?? [];
  return ranges.some((range) => range[0] <= character && character <= range[range.length - 1]) !== isNegated;
}

/** Goes back only to the last `*`, so no pattern makes it slow. */
function matchesTokens(tokens: readonly string[], name: string): boolean {
  let [next, star, resume] = [0, -1, 0];
  for (let at = 0; at < name.length; ) {
    if (tokens[next] === '*') [star, resume] = [next++, at];
    else if (next < tokens.length && matchesCharacter(tokens[next], name[at])) [next, at] = [next + 1, at + 1];
    else if (star < 0) return false;
    else [next, at] = [star + 1, ++resume];
  }
  return tokens.slice(next).every((token) => token === '*');
}

/** A name that starts with a dot matches only a pattern that does. */
export function globMatcher(pattern: string): (name: string) => boolean {
  const patterns = withoutBraces(pattern).map((text) => text.match(/\[[^\]]{1,255}\]|./gs) ?? []);
  return (name) => patterns.some((tokens) => (name[0] !== '.' || tokens[0] === '.') && matchesTokens(tokens, name));
}
