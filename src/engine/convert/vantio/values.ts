import { isTable, type Value } from '../../base/value.js';
import { formatAddress, tryParseEndpoint } from '../../dns/address.js';
import { listOf, tuple } from '../../schema/containers.js';
import { acl, address } from '../../schema/dns-types.js';
import { lenient, type ValueType } from '../../schema/type.js';

/** The pool size that `query-source` gets. This many random ports make forged responses hard to get accepted. */
const POOL_SIZE = '512';

const ACL_WORDS: Readonly<Record<string, string[]>> = {
  any: ['0.0.0.0/0', '::/0'],
  '!any': ['!0.0.0.0/0', '!::/0'],
  none: [],
};

function withoutWords(value: Value): Value {
  return [value].flat().flatMap((item) => {
    const word = typeof item === 'string' ? item.toLowerCase() : '';
    return Object.hasOwn(ACL_WORDS, word) ? ACL_WORDS[word] : [item];
  });
}

export const vantioAcl = lenient(acl, withoutWords);

const addresses = listOf(lenient(address, (value) => (typeof value === 'string' ? value.replace(/\.$/, '') : value)));

/** `((SOMETHING (address ...)) ...)`, the form of both kinds of redirection. */
export function redirections(subject: ValueType): ValueType {
  return listOf(tuple(subject, addresses));
}

export function answerAction(targets: readonly string[]): Value {
  return ['answer', targets.map((target) => [target.includes(':') ? 'AAAA' : 'A', target])];
}

/** Listeners were `(patterns port)` or an `address#port`. */
export function rewriteListeners(value: Value): Value {
  return [value].flat().map((item): Value => {
    if (typeof item === 'string') {
      const [host, port] = item.split('#');
      return { patterns: withoutWords(host), ...(port && { port }) };
    }
    if (isTable(item) || item.length === 0 || item.length > 2) return item;
    return { patterns: withoutWords(item[0]), ...(item.length === 2 && { port: item[1] }) };
  });
}

/** Gathers `(name flags protocol algorithm key)` into `(name (rdata ...))`. */
export function rewriteKeys(value: Value): Value {
  const byName = new Map<string, Value[]>();
  const others: Value[] = [];
  for (const item of [value].flat()) {
    if (!Array.isArray(item) || item.length !== 5 || !item.every((part) => typeof part === 'string')) {
      others.push(item);
      continue;
    }
    const [name, ...rdata] = item;
    byName.set(name, [...(byName.get(name) ?? []), rdata.join(' ')]);
  }
  return [...byName, ...others];
}

/** A source of `address`, `address#port` or `(address port)` as a pool of random ports. */
export function rewriteSource(value: Value): Value {
  const [host] = [value].flat();
  if (typeof host !== 'string') return [POOL_SIZE, value];
  const endpoint = tryParseEndpoint(host.replace(/#\*$/, ''), 0);
  return [POOL_SIZE, host.startsWith('*') ? '' : endpoint === undefined ? host : formatAddress(endpoint.address)];
}
