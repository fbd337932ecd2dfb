import { domainToASCII } from 'node:url';
import { Refusal } from '../base/errors.js';
import { asBuffer, stringToOctets } from '../base/octets.js';
import { excerpt } from '../text/suggest.js';
import { isAscii, plainPunctuation } from '../text/typography.js';
import { typeNames } from './constants.js';
import type { WireName } from './record.js';

export const ROOT: WireName = '\0';
export const MAX_NAME_LENGTH = 255;
export const MAX_LABEL_LENGTH = 63;

const SIMPLE_NAME = /^[\w*.-]+$/;
const LABEL = /((?:\\.|[^\\.\u3002\uff0e\uff61])*)([.\u3002\uff0e\uff61]|$)/suy;
const NEEDS_ESCAPE = /[^\x21-\x7e]|[.\\"();@$]/g;
/** No text this long fits in a name, even when each octet is written as `\DDD`. */
const MAX_TEXT_LENGTH = 4 * MAX_NAME_LENGTH + 4;

class BadName extends Refusal {
  constructor(text: string, why: string) {
    super('bad name', `${excerpt(text)} is not a domain name: ${why}`);
  }
}

/** The A-label of one Unicode label, or undefined when IDNA does not allow it. */
function labelToAscii(label: string): string | undefined {
  // The URL parser would take a name that ends in digits for an IPv4 address, hence the extra label.
  const converted = /[/?#\\:@%]/.test(label) ? '' : domainToASCII(`${label}.a`).slice(0, -2);
  return converted === '' || converted.includes('.') ? undefined : converted;
}

function labelOctets(written: string, name: string): string {
  const label = plainPunctuation(written);
  if (/(?<!\\)[\x00-\x20\x7f]/.test(label)) throw new BadName(name, 'it has a space or control character');
  if (!isAscii(label) && !/[\\\udc80-\udcff]/u.test(label)) {
    const converted = labelToAscii(label);
    if (converted === undefined) throw new BadName(name, `${excerpt(label)} is not a valid international label`);
    return converted;
  }
  return stringToOctets(label)
    .toString('latin1')
    .replace(/\\(\d{1,3}|.)/gs, (_, escaped: string) => {
      if (!/\d/.test(escaped)) return escaped;
      if (escaped.length < 3 || Number(escaped) > 255) throw new BadName(name, 'an escape is \\000 to \\255');
      return String.fromCharCode(Number(escaped));
    });
}

function splitLabels(text: string): string[] {
  if (SIMPLE_NAME.test(text)) return (text.endsWith('.') ? text.slice(0, -1) : text).split('.');
  const labels: string[] = [];
  for (let at = 0; at < text.length; ) {
    LABEL.lastIndex = at;
    const match = LABEL.exec(text);
    if (match === null) throw new BadName(text, 'it ends in a backslash');
    at += match[0].length;
    labels.push(labelOctets(match[1], text));
  }
  return labels;
}

function parseNameKeepingCase(text: string): WireName {
  if (text === '.') return ROOT;
  if (text === '') throw new BadName(text, "it is empty (the root is '.')");
  if (text.length > MAX_TEXT_LENGTH) throw new BadName(text, `it is longer than ${MAX_NAME_LENGTH} octets`);
  let name = '';
  for (const label of splitLabels(text)) {
    if (label === '') throw new BadName(text, 'it has an empty label');
    if (label.length > MAX_LABEL_LENGTH) throw new BadName(text, `a label is longer than ${MAX_LABEL_LENGTH} octets`);
    name += String.fromCharCode(label.length) + label;
  }
  if (name.length >= MAX_NAME_LENGTH) throw new BadName(text, `it is longer than ${MAX_NAME_LENGTH} octets`);
  return name + ROOT;
}

/** Reads a name with or without its final dot, with `\.` and `\DDD` escapes and Unicode labels. Throws a `Refusal`. */
export function parseName(text: string): WireName {
  return lowerName(parseNameKeepingCase(text));
}

/** Reads a name as a zone file has it: `@` is the origin, and a name without a final dot is below the origin. */
export function parseNameAt(text: string, origin: WireName): WireName {
  if (text === '@') return origin;
  const name = parseName(text);
  const isAbsolute = /(?<!\\)(?:\\\\)*\.$/.test(text);
  if (isAbsolute) return name;
  if (name.length - 1 + origin.length > MAX_NAME_LENGTH) {
    throw new BadName(text, `with its origin it is longer than ${MAX_NAME_LENGTH} octets`);
  }
  return name.slice(0, -1) + origin;
}

export function tryParseName(text: string): WireName | undefined {
  try {
    return parseName(text);
  } catch (error) {
    if (error instanceof BadName) return undefined;
    throw error;
  }
}

function escapeOctet(character: string): string {
  const code = character.charCodeAt(0);
  return code > 0x20 && code < 0x7f ? `\\${character}` : `\\${String(code).padStart(3, '0')}`;
}

/** ASCII text without a final dot; the root is `.`. */
export function formatName(name: WireName): string {
  if (name === ROOT) return '.';
  return labelsOf(name)
    .map((label) => label.replace(NEEDS_ESCAPE, escapeOctet))
    .join('.');
}

export function describeQuestion(name: WireName, type: number): string {
  return `${formatName(name)}/${typeNames.format(type)}`;
}

/** Only ASCII letters have case in DNS. Length octets are below 64, so they never change. */
export function lowerName(name: WireName): WireName {
  return name.replace(/[A-Z]+/g, (letters) => letters.toLowerCase());
}

/** An uncompressed name as it stands in `bytes`, case included. It must be well formed. */
export function nameFromBytes(bytes: Uint8Array, start = 0): WireName {
  let end = start;
  while (end < bytes.length && bytes[end] !== 0) end += bytes[end] + 1;
  return asBuffer(bytes).toString('latin1', start, end + 1);
}

export function nameToBytes(name: WireName): Buffer {
  return Buffer.from(name, 'latin1');
}

/** Leftmost first, without the root's empty label. */
function labelsOf(name: WireName): string[] {
  const labels: string[] = [];
  for (let at = 0; at < name.length - 1; at += name.charCodeAt(at) + 1) {
    labels.push(name.slice(at + 1, at + 1 + name.charCodeAt(at)));
  }
  return labels;
}

export function labelCount(name: WireName): number {
  let count = 0;
  for (let at = 0; at < name.length - 1; at += name.charCodeAt(at) + 1) count++;
  return count;
}

/** The root is its own parent. */
export function parentName(name: WireName): WireName {
  return name === ROOT ? ROOT : name.slice(name.charCodeAt(0) + 1);
}

/** The caller must check the length limits. */
export function childName(label: string, parent: WireName): WireName {
  return String.fromCharCode(label.length) + label + parent;
}

/** The ancestor that has `count` labels, or the name itself when it has no more. */
export function nameSuffix(name: WireName, count: number): WireName {
  let at = 0;
  for (let extra = labelCount(name) - count; extra > 0; extra--) at += name.charCodeAt(at) + 1;
  return name.slice(at);
}

/** True for `ancestor` itself too. */
export function isSubdomain(name: WireName, ancestor: WireName): boolean {
  const start = name.length - ancestor.length;
  let at = 0;
  while (at < start) at += name.charCodeAt(at) + 1;
  if (at !== start) return false;
  // A loop is several times faster than `endsWith`.
  for (; at < name.length; at++) if (name.charCodeAt(at) !== ancestor.charCodeAt(at - start)) return false;
  return true;
}

/** Whether the first label is `*`. */
export function isWildcardName(name: WireName): boolean {
  return name.charCodeAt(0) === 1 && name.charCodeAt(1) === 0x2a;
}

/** The canonical order of RFC 4034, section 6.1, for names in lower case. */
export function compareNames(left: WireName, right: WireName): number {
  const leftLabels = labelsOf(left).reverse();
  const rightLabels = labelsOf(right).reverse();
  for (let index = 0; index < leftLabels.length && index < rightLabels.length; index++) {
    if (leftLabels[index] !== rightLabels[index]) return leftLabels[index] < rightLabels[index] ? -1 : 1;
  }
  return leftLabels.length - rightLabels.length;
}
