import { BaseCommand } from '../cli/base-command.js';
import { historyNote } from '../cli/flags/history-note.js';
import { objectFlags, selectObject } from '../cli/flags/object-flags.js';
import { withTarget } from '../cli/flags/target.js';
import { layerFlag, messageFlag, targetFlags } from '../cli/flags/target-flags.js';
import { countOf } from '../cli/output/output.js';
import { describeObject } from '../engine/config/kinds.js';
import { OPERATOR_LAYER } from '../engine/schema/objects/layer.js';
import { type Deleted, deleteObject } from '../engine/tools/delete.js';

export default class Deleteconf extends BaseCommand {
  static override summary = 'Delete one object.';

  static override description =
    'An object that others use is refused, and its users are named. A list goes with its entries, and a layer with ' +
    'its objects. The rollback command brings any of them back.';

  static override examples = [
    { description: 'Delete a policy.', command: 'cacheserve deleteconf -t policy --name block-malware' },
    {
      description: 'Unbind a policy from a view.',
      command: 'cacheserve deleteconf -t binding --policy slow --view home',
    },
    {
      description: 'Take a name off a list in a database.',
      command: 'cacheserve deleteconf -c site.vdb2 -t name-node --list malware --name shop.example',
    },
  ];

  static override flags = { ...targetFlags, ...objectFlags, ...layerFlag, ...messageFlag };

  async run(): Promise<Deleted> {
    const { flags } = await this.parse(Deleteconf);
    const selection = selectObject(flags);
    const result = await withTarget(flags, { write: true }, (target) =>
      deleteObject(target, selection, flags.layer ?? OPERATOR_LAYER, historyNote(flags.message)),
    );
    const others = result.deleted > 1 ? `, and ${countOf(result.deleted - 1, 'object')} in it` : '';
    this.log(
      `Revision ${result.revision}: deleted ${describeObject(result.object, result.key, result.layer)}${others}.`,
    );
    return result;
  }
}
