import { waitRules } from '../../engine/base/waits.js';
import { printable } from './output.js';

/** Makes each long wait of this command show on standard error, once. */
export function announceWaits(): void {
  const said = new Set<string>();
  waitRules.announce = (message) => {
    if (!said.has(message)) process.stderr.write(`Note: ${printable(message)}\n`);
    said.add(message);
  };
}
