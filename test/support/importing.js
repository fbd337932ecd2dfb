import { networkContains, parseAddress, parseNetwork } from '#dist/engine/dns/address.js';

/** Whether converted objects `answer`, `refuse` or `drop` a client, by the rules of docs/views.md. */
export function treatmentOf(tables, client, destination) {
  const rank = (selector) =>
    2 * parseNetwork(selector['source-address']).prefixLength + Number('destination-address' in selector);
  const [winner] = tables
    .filter(({ object }) => object === 'view-selector')
    .filter((selector) => (selector['destination-address'] ?? destination) === destination)
    .filter((selector) => networkContains(parseNetwork(selector['source-address']), parseAddress(client)))
    .sort((left, right) => rank(right) - rank(left));
  return winner === undefined ? 'refuse' : ({ refused: 'refuse', dropped: 'drop' }[winner.view] ?? 'answer');
}
