import { execFileSync } from 'node:child_process';

export const FIRST_SUBSCRIBER = 0x7f100000;
/** Holds every subscriber. */
export const SUBSCRIBER_NETWORK = '127.16.0.0/12';

export function subscriberAddress(index: number): string {
  return [24, 16, 8, 0].map((shift) => ((FIRST_SUBSCRIBER + index) >> shift) & 255).join('.');
}

/** dnsperf has one source address. During the work, the kernel gives each query to these ports a random subscriber's. */
export async function fromSubscribers<Result>(
  count: number,
  ports: readonly number[],
  work: () => Promise<Result>,
): Promise<Result> {
  const rule = `udp dport { ${ports.join()} } ip saddr set numgen random mod ${count} offset ${FIRST_SUBSCRIBER}`;
  const input = `table ip subscribers { chain spread { type filter hook postrouting priority 0; ${rule}; }; }`;
  execFileSync('nft', [input]);
  try {
    return await work();
  } finally {
    execFileSync('nft', ['delete table ip subscribers']);
  }
}
