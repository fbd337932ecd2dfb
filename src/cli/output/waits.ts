import { notices } from '../../engine/base/notices.js';
import { waitRules } from '../../engine/base/waits.js';
import { printWarning } from '../failure.js';
import { printable } from './output.js';

/** Makes each long wait and each notice of this command show on standard error, once. */
export function announceWaits(): void {
  const said = new Set<string>();
  // A command may open its database more than once.
  const warned = new Set<string>();
  notices.warn = (message) => {
    if (!warned.has(message)) printWarning(message);
    warned.add(message);
  };
  waitRules.announce = (message) => {
    if (!said.has(message)) process.stderr.write(`Note: ${printable(message)}\n`);
    said.add(message);
  };
}
