import { execFileSync } from 'node:child_process';
import { messageOf, Refusal } from '../../engine/base/errors.js';
import { checked, type Native, native } from '../../engine/net/native.js';

export interface Account {
  readonly name: string;
  readonly uid: number;
  readonly gid: number;
}

function needNative(flag: string, equivalent: string): Native {
  if (native) return native;
  throw new Refusal(`${flag} needs the C helper, which was not built here`, `under systemd use ${equivalent}`);
}

export function findAccount(user: string): Account {
  const ask = (option: string): string =>
    execFileSync('id', [option, '--', user], { encoding: 'utf8', stdio: ['ignore', 'pipe', 'ignore'] }).trim();
  try {
    return { name: ask('-un'), uid: Number(ask('-u')), gid: Number(ask('-g')) };
  } catch {
    throw new Refusal('unknown user', user);
  }
}

/** Call it before any other thread starts, as only later threads inherit the right to bind low ports. */
export function becomeUser({ name, uid, gid }: Account): void {
  if (process.getuid?.() === uid) return;
  const system = needNative('--user', 'User= and AmbientCapabilities=CAP_NET_BIND_SERVICE');
  try {
    (process as { initgroups?(user: string, group: number): void }).initgroups?.(name, gid);
    process.setgid?.(gid);
    checked(system.becomeUser(uid));
  } catch (error) {
    throw new Refusal(`cannot become user ${name}`, `${messageOf(error)}; --user needs root`);
  }
}

export function setFileLimit(count: number): void {
  const system = needNative('--fd-limit', 'LimitNOFILE=');
  try {
    checked(system.setFileLimit(count));
  } catch (error) {
    throw new Refusal(`cannot set the limit of open files to ${count}`, messageOf(error));
  }
}

export function refuseChroot(): never {
  throw new Refusal(
    '--root is not supported',
    'Node loads code while it runs, so it cannot live in a chroot that it enters itself; under systemd use RootDirectory=, or ProtectSystem=strict as the supplied unit does',
  );
}
