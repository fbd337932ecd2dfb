import { codeOf, messageOf, Refusal } from '../base/errors.js';
import { readSmallFileSync } from '../base/system/small-file.js';
import { decodeText } from './file.js';

/**
 * A secret that is given either as a value or as the path of a file. The file holds one line, whose ending is no part of
 * the secret. Call it at each use, so that a new secret needs no restart. Errors never quote the file.
 */
export function readSecret(value: string | undefined, path: string | undefined): string | undefined {
  if (path === undefined) return value;
  let text: string;
  try {
    text = decodeText(readSmallFileSync(path), path).replace(/[\r\n]+$/, '');
  } catch (error) {
    throw new Refusal('cannot read file', codeOf(error) === 'ENOENT' ? `${path}: no such file` : messageOf(error));
  }
  if (text === '' || /[\r\n]/.test(text)) throw new Refusal('bad secret file', `${path} must hold exactly one line`);
  return text;
}
