import { ROOT } from '../../dns/name.js';
import type { Delegation } from '../cache/delegation.js';
import { serverKey } from '../common/server-key.js';
import type { RootZone } from '../local-root/root-zone.js';
import { Server } from '../upstream/servers.js';
import type { IteratorTask } from './context.js';
import { adoptReferral } from './referrals.js';
import { resolvedStep, validateFrom } from './replies.js';
import type { ResolvedSteps } from './resolved-step.js';
import { classifyResponse } from './response.js';

/** Stands for the copy where a server is needed. Nothing is sent to it. */
const THE_COPY = new Server(serverKey({ address: new Uint8Array(16), port: 0 }));
const BAILIWICK = { zone: ROOT, highestZone: ROOT, recursive: false };

/** Takes the response of a root server from the local copy. It is validated like any other (RFC 8806, section 2). */
export async function askLocalRoot(
  task: IteratorTask,
  zone: RootZone,
  root: Delegation,
): Promise<ResolvedSteps | Delegation | undefined> {
  const { name, type } = task;
  task.trace?.push('response from the local copy of the root');
  const message = zone.respond(name, type);
  const response = classifyResponse(message, BAILIWICK, name, type);
  if (response.kind === 'lame') return undefined;
  if (response.kind === 'referral') return adoptReferral(task, root, response, THE_COPY, task.type);
  const checked = await validateFrom(task, response.step, root);
  const reply = { response, message, server: THE_COPY, scope: 0 };
  return [{ ...resolvedStep(task, response.step, checked, reply, root), origin: undefined }];
}
