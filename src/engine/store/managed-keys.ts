/** The name under which the store's state table keeps a resolver's RFC 5011 state. */
export function managedKeysStateName(resolver: string): string {
  return `managed-keys/${resolver}`;
}
