import { Exposure, NO_VIEW_SELECTOR } from '../../../config/checks/exposure.js';
import { serverObject } from '../../../schema/objects/server.js';
import { viewSelectorObject } from '../../../schema/objects/view.js';
import type { Inventory, LintFinding } from './inventory.js';

export function* openResolver(inventory: Inventory): Generator<LintFinding> {
  const exposure = new Exposure(inventory);
  for (const subject of inventory.objects) {
    if (subject.type === viewSelectorObject && exposure.isOpen(subject.fields))
      yield { code: 'open-resolver', subject, message: exposure.describeOpening() };
  }
}

export function* nobodyServed(inventory: Inventory): Generator<LintFinding> {
  const subject = inventory.find(serverObject.name, '');
  if (subject === undefined) return;
  const exposure = new Exposure(inventory);
  if (exposure.hasNoViewSelector) yield { code: 'serves-nobody', subject, message: NO_VIEW_SELECTOR };
  if (exposure.listensNowhere) {
    yield { code: 'serves-nobody', subject, field: 'listen-on-matching', message: 'listens on no address' };
  }
}
