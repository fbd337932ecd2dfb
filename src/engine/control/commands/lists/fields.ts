import { field } from '../../../schema/fields.js';
import { OPERATOR_LAYER } from '../../../schema/objects/layer.js';
import { boolean, reference } from '../../../schema/scalars.js';

export const listLayerField = field(reference('layer'), 'The layer that holds the entries.', {
  default: OPERATOR_LAYER,
});
export const replaceField = field(boolean, 'Removes the entries that are not given.', { default: 'false' });
export const forceField = field(boolean, "Lets a replacement remove more than the list's max-shrink.", {
  default: 'false',
});
