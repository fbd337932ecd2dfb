import { Refusal } from './errors.js';

/** From the least to the most: reading, changing lists, changing any object, running the server. */
export const ROLES = ['read', 'lists', 'write', 'admin'] as const;
export type Role = (typeof ROLES)[number];

/** A client of a server, or the author of a change. Without a role it is an admin, as when it opened the file itself. */
export interface RoleHolder {
  readonly role?: Role;
}

const READ_ONLY = 'read-only connection';
const DENIED = 'permission denied';

export function hasRole({ role = 'admin' }: RoleHolder, needed: Role): boolean {
  return ROLES.indexOf(role) >= ROLES.indexOf(needed);
}

/** `action` is what the client tried, as the subject of a sentence. */
export function requireRole(holder: RoleHolder, needed: Role, action: string): void {
  if (hasRole(holder, needed)) return;
  const detail = `${action} needs the role ${needed}, and this connection has the role ${holder.role}`;
  throw new Refusal(holder.role === 'read' ? READ_ONLY : DENIED, detail);
}

export function isRoleRefusal(error: unknown): boolean {
  return error instanceof Refusal && (error.reason === READ_ONLY || error.reason === DENIED);
}

/** Whoever may change an object can also make the server send its secrets elsewhere, so they are not hidden from it. */
export const ROLE_FOR_SECRETS: Role = 'write';

export function seesSecrets(holder: RoleHolder): boolean {
  return hasRole(holder, ROLE_FOR_SECRETS);
}
