import { copyBytes } from '../../base/octets.js';
import { ENTRY, Kind } from '../../cache/entry.js';
import { ExtendedError, RecordType } from '../../dns/constants.js';
import { writeUint16 } from '../../dns/message-bytes.js';
import { isWildcardName, MAX_NAME_LENGTH, nameFromBytes, nameToBytes, parentName } from '../../dns/name.js';
import type { WireName } from '../../dns/record.js';
import type { RuleBody } from '../../lists/rules/bodies.js';
import { sameBytes } from '../../request/entries.js';
import type { NameBytes, Provider, Query } from '../../request/query.js';
import type { RuleEffect } from '../../request/rule-hits.js';
import type { Action } from '../../schema/actions.js';
import { type CompiledAction, NOTHING } from '../policy.js';
import { aliasProvider, answerFrom, nameBytesOf } from '../providers.js';

/** What the action of a rule does. */
export interface CompiledRule {
  readonly effect: RuleEffect;
  readonly run: CompiledAction;
  /** The target of its CNAME. */
  readonly target?: NameBytes;
}

/** A CNAME to the current name followed by `suffix`. */
function wildcardAliasProvider(suffix: WireName, ttl: number): Provider {
  const suffixBytes = nameToBytes(suffix);
  return {
    synthesizes: true,
    provide({ workspace, step }) {
      const { bytes } = workspace;
      const length = step.nameLength - 1 + suffixBytes.length;
      // As for a DNAME whose result is too long (RFC 6672, section 2.2).
      if (length > MAX_NAME_LENGTH) return workspace.begin(Kind.yxdomain, 0);
      const entry = workspace.begin(Kind.cname, ttl);
      writeUint16(bytes, entry + ENTRY.extendedError, ExtendedError.forgedAnswer);
      const data = workspace.addAnswer(entry, RecordType.CNAME, length);
      copyBytes(suffixBytes, 0, suffixBytes.length, bytes, copyBytes(step.name, 0, step.nameLength - 1, bytes, data));
      return entry;
    },
  };
}

function compileAlias(name: WireName, ttl: number): CompiledRule {
  const isWildcard = isWildcardName(name);
  const provider = isWildcard ? wildcardAliasProvider(parentName(name), ttl) : aliasProvider(name, ttl);
  return { effect: 'rewritten', run: (query) => answerFrom(query, provider), target: nameBytesOf(name) };
}

/** `compile` gives the code of a policy's action. */
export function compileRule({ action, ttl }: RuleBody, compile: (action: Action) => CompiledAction): CompiledRule {
  switch (action.kind) {
    case 'passthru':
      return { effect: 'passed', run: NOTHING };
    case 'answer-cname':
      return compileAlias(action.name, ttl);
    case 'answer':
      if (action.records[0]?.type === RecordType.CNAME) return compileAlias(nameFromBytes(action.records[0].data), ttl);
      return { effect: 'rewritten', run: compile({ kind: 'answer-ttl', records: action.records, ttl }) };
    case 'truncate':
      return { effect: 'truncated', run: compile(action) };
    default:
      return { effect: 'blocked', run: compile(action) };
  }
}

/** A CNAME to the name itself, and TCP-only for a query that came over TCP, let the query through. */
export function effectOn({ step, overStream }: Query, { effect, target }: CompiledRule): RuleEffect {
  if (effect === 'truncated' && overStream) return 'passed';
  const isSelf = target?.nameLength === step.nameLength && sameBytes(target.name, 0, step.name, 0, step.nameLength);
  return isSelf ? 'passed' : effect;
}
