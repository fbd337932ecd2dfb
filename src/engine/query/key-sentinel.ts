import { ENTRY, Kind, Security } from '../cache/entry.js';
import { Rcode, RecordType } from '../dns/constants.js';
import { ROOT } from '../dns/name.js';
import { readUint16 } from '../dns/rdata-layout.js';
import { nameBytesOf } from '../policy/providers.js';
import { dataStart, nextRecord } from '../request/entries.js';
import { lookUp } from '../request/look-up.js';
import { NO_ENTRY, type Query } from '../request/query.js';
import { ROOT_KEY_TAGS_TYPE } from '../resolver/source.js';

const SENTINEL_LABEL = /^root-key-sentinel-(is|not)-ta-(\d{5})$/;
const ROOT_NAME = nameBytesOf(ROOT);

/** A quick test for every response: the two sentinel labels have 29 and 30 characters, and begin with `root-`. */
export function mayBeSentinel({ initialName: name }: Query): boolean {
  return (name[0] === 29 || name[0] === 30) && name[1] === 0x72 && name[5] === 0x2d;
}

function isValidated({ steps, stepCount, workspace, synthesized }: Query): boolean {
  const isSecure = ({ entry }: { entry: number }): boolean =>
    workspace.bytes[entry + ENTRY.security] === Security.secure;
  return !synthesized && steps.slice(0, stepCount).every(isSecure);
}

/** Turns a validated answer into SERVFAIL if its name's claim about the trusted root keys is false (RFC 8509). */
export function checkSentinel(query: Query): void {
  const { initialName: name, queryType } = query;
  const claim = SENTINEL_LABEL.exec(String.fromCharCode(...name.subarray(1, 1 + name[0])));
  if (claim === null || (queryType !== RecordType.A && queryType !== RecordType.AAAA)) return;
  if (query.checkingDisabled || !isValidated(query)) return;
  const entry = lookUp(query, undefined, ROOT_NAME, ROOT_KEY_TAGS_TYPE);
  if (entry === NO_ENTRY || query.resultOf(entry) !== Kind.data) return;
  const { bytes } = query.workspace;
  const record = entry + ENTRY.records;
  let isTrusted = false;
  for (let at = dataStart(bytes, record); at < nextRecord(bytes, record); at += 2) {
    isTrusted ||= readUint16(bytes, at) === Number(claim[2]);
  }
  if (isTrusted === (claim[1] === 'is')) return;
  query.explanation?.note(`root key sentinel: the key ${claim[2]} is ${isTrusted ? '' : 'not '}trusted`);
  query.reject(Rcode.SERVFAIL);
}
