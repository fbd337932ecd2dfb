import { existsSync } from 'node:fs';
import { dirname, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';
import { readTextFile } from '../../src/engine/text/file.js';

export const BUILT_IN_MIXES = ['cached', 'zipf', 'nxdomain'];
const DEFAULT_FILE = fileURLToPath(new URL('default.yaml', import.meta.url));

/** The values to try of each parameter. Null stands for no limit. */
export interface MatrixParameters {
  readonly seconds: readonly number[];
  readonly threads: readonly number[];
  readonly cache_mb: readonly number[];
  readonly cpu_millicores: readonly (number | null)[];
  readonly rate_limit: readonly (number | null)[];
  /** A built-in mix, or the full path of a query file. */
  readonly mix: readonly string[];
}

type Rule = readonly [expected: string, accepts: (value: unknown) => boolean];

function wholeFrom(least: number, orNull = false): Rule {
  return [
    `a whole number from ${least}${orNull ? ', or null' : ''}`,
    (value) => (value === null ? orNull : Number.isInteger(value) && Number(value) >= least),
  ];
}

const RULES: Readonly<Record<keyof MatrixParameters, Rule>> = {
  seconds: ['a number from 0.1 to 300', (value) => typeof value === 'number' && value >= 0.1 && value <= 300],
  threads: wholeFrom(1),
  cache_mb: wholeFrom(2),
  cpu_millicores: wholeFrom(10, true),
  rate_limit: wholeFrom(1, true),
  mix: [
    `one of ${BUILT_IN_MIXES.join(', ')}, or a query file`,
    (value) => typeof value === 'string' && (BUILT_IN_MIXES.includes(value) || existsSync(value)),
  ],
};

function readValues(path: string): Partial<MatrixParameters> {
  const written: unknown = parse(readTextFile(path));
  if (typeof written !== 'object' || written === null || Array.isArray(written))
    throw new Error('expected parameters, each with a list of values');
  const withPath = (value: unknown): unknown =>
    typeof value === 'string' && !BUILT_IN_MIXES.includes(value) ? resolve(dirname(path), value) : value;
  const entries = Object.entries(written).map(([name, given]) => {
    if (!Object.hasOwn(RULES, name))
      throw new Error(`unknown parameter '${name}'; there are ${Object.keys(RULES).join(', ')}`);
    const [expected, accepts] = RULES[name as keyof MatrixParameters];
    const values = [given].flat().map((value) => (name === 'mix' ? withPath(value) : value));
    if (values.length === 0) throw new Error(`${name} has no value`);
    for (const value of values)
      if (!accepts(value)) throw new Error(`${name}: ${JSON.stringify(value)} is not ${expected}`);
    return [name, [...new Set(values)]];
  });
  return Object.fromEntries(entries);
}

/** Reads YAML or JSON. A parameter that the file lacks keeps the values of `default.yaml`. */
export function readMatrixParameters(path = DEFAULT_FILE): MatrixParameters {
  try {
    return { ...readValues(DEFAULT_FILE), ...readValues(path) } as MatrixParameters;
  } catch (error) {
    throw new Error(`${path}: ${(error as Error).message}`);
  }
}
