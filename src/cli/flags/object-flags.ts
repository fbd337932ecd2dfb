import { Flags, type Interfaces } from '@oclif/core';
import { messageOf } from '../../engine/base/errors.js';
import type { Value } from '../../engine/base/value.js';
import { describeUnknownType, findObjectType } from '../../engine/schema/registry.js';
import { parseValue } from '../../engine/text/parse.js';
import type { DumpSelection } from '../../engine/tools/dumped.js';
import { UsageError } from '../failure.js';

function keyFlag(summary: string, helpValue: string): Interfaces.OptionFlag<string | undefined> {
  return Flags.string({ summary, helpValue, helpGroup: 'KEY' });
}

const keyFlags = {
  name: keyFlag('The name of the object, or the domain name of a name-node.', 'NAME'),
  list: keyFlag('The list that a node is on.', 'LIST'),
  address: keyFlag('The address or network of a node.', 'NETWORK'),
  rule: keyFlag('The rule of a rule-node.', 'RULE'),
  identifier: keyFlag('The identifier of a device-node.', 'ID'),
  policy: keyFlag('The policy of a binding.', 'POLICY'),
  view: keyFlag('The view of a binding or device-node.', 'VIEW'),
  resolver: keyFlag('The resolver of a local-zone that only one serves.', 'RESOLVER'),
  server: keyFlag('1 for a binding to the server.', '1'),
  'source-address': keyFlag('The source network of a view-selector.', 'NETWORK'),
  'destination-address': keyFlag('The destination of a view-selector.', 'ADDRESS'),
  'source-ports': keyFlag("The source ports of a view-selector, such as '(2048 1024)'.", 'RANGE'),
};

export const objectFlags = {
  'object-type': Flags.string({ char: 't', summary: 'The type of object, such as resolver.', helpValue: 'TYPE' }),
  ...keyFlags,
};

type KeyName = keyof typeof keyFlags;
type ObjectChoice = Partial<Record<keyof typeof objectFlags | 'layer', string>>;

function givenKeys(flags: ObjectChoice): KeyName[] {
  return (Object.keys(keyFlags) as KeyName[]).filter((name) => flags[name] !== undefined);
}

function listFlags(names: readonly string[]): string {
  return names.map((name) => `--${name}`).join(', ');
}

function keyValue(name: KeyName, text: string): Value {
  if (name !== 'source-ports') return text;
  try {
    return parseValue(text.trimStart().startsWith('(') ? text : `(${text})`);
  } catch (error) {
    throw new UsageError(`--${name}: ${messageOf(error)}`);
  }
}

/** What `-t` and the key flags narrow a command to; nothing without `-t`. */
export function selectObjects(flags: ObjectChoice): DumpSelection | undefined {
  const given = givenKeys(flags);
  const typeName = flags['object-type'];
  if (typeName === undefined) {
    if (given.length > 0) throw new UsageError(`--${given[0]} needs -t TYPE`);
    return undefined;
  }
  const type = findObjectType(typeName);
  if (type === undefined) throw new UsageError(describeUnknownType(typeName));
  const foreign = given.filter((name) => !type.keyFields.includes(name));
  if (foreign.length > 0) {
    const keys = type.singleton ? 'there is only one' : `its key is ${listFlags(type.keyFields)}`;
    throw new UsageError(`${listFlags(foreign)} does not apply to ${type.name}: ${keys}`);
  }
  const { fields, issues } = type.validateKey(
    Object.fromEntries(given.map((name) => [name, keyValue(name, flags[name] ?? '')])),
  );
  const wrong = issues.filter(({ path }) => path.length > 0);
  if (wrong.length > 0) throw new UsageError(wrong.map(({ path, message }) => `--${path[0]}: ${message}`).join('\n'));
  return { type, key: fields };
}

/** The one object that the flags name. `otherwise` tells what the command takes in place of `-t`. */
export function selectObject(flags: ObjectChoice, otherwise = ''): DumpSelection {
  const selection = selectObjects(flags);
  if (selection === undefined) throw new UsageError(`give -t TYPE${otherwise}`);
  if (flags.layer === '*') throw new UsageError("one object is in one layer, so --layer cannot be '*' here");
  const { type, key } = selection;
  const missing = type.keyFields.filter((name) => type.fields[name].required && key[name] === undefined);
  if (missing.length > 0) throw new UsageError(`-t ${type.name} needs ${listFlags(missing)}`);
  const [issue] = type.validateKey(key).issues;
  if (issue !== undefined) throw new UsageError(`-t ${type.name} ${issue.message.replace(/'([a-z-]+)'/g, '--$1')}`);
  return selection;
}
