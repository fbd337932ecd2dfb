import { Flags } from '@oclif/core';
import { Refusal } from '../../engine/base/errors.js';
import type { Value } from '../../engine/base/value.js';
import { checkValue, describeIssue, type ValueType } from '../../engine/schema/type.js';
import { parseValue } from '../../engine/text/parse.js';
import { UsageError } from '../failure.js';

export const filterFlag = Flags.string({
  summary: 'Only the queries that pass these rules, as in ((domain (true (example.com)))).',
  helpValue: 'RULES',
});

/** The canonical form of a flag that is passed on as a field of a command. */
export function checkFlag(name: string, type: ValueType, given: Value): Value {
  const { value, issues } = checkValue(type, given);
  if (value === undefined) throw new UsageError(`--${name}: ${issues.map(describeIssue).join('\n')}`);
  return value;
}

export function checkFilterFlag(type: ValueType, text = '()'): Value[] {
  try {
    return checkFlag('filter', type, parseValue(text)) as Value[];
  } catch (error) {
    throw error instanceof Refusal && !(error instanceof UsageError)
      ? new UsageError(`--filter: ${error.message}`)
      : error;
  }
}
