import { InvalidInput } from '../../base/errors.js';
import { getEntry } from '../../base/value.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import { formatInline } from '../../text/print.js';
import { excerpt } from '../../text/suggest.js';
import { Output } from '../output.js';
import { ConversionLog } from '../report.js';
import { type LayerOrder, orderLayers } from './layers.js';
import type { SourceEntry, VantioDump } from './read.js';
import { type SourceObject, VantioObject } from './source.js';

const SINGLETONS = new Set(['server', 'monitoring', 'auth-monitoring']);
const NAMED = new Set(['view', 'lwview', 'layer', 'lvp-list', 'lvp-policy']);

function labelOf({ type, fields }: SourceObject): string {
  const name = ['name', 'policy', 'source-address', 'view'].map((key) => getEntry(fields, key)).find(Boolean);
  if (name === undefined || SINGLETONS.has(type)) return type;
  return `${type} ${typeof name === 'string' ? excerpt(name) : formatInline(name, 'tell')}`;
}

/** The state that the steps of one conversion share. */
export class Conversion {
  readonly report = new ConversionLog();
  readonly output: Output;
  readonly layers: LayerOrder;
  readonly entries: readonly SourceEntry[];
  readonly subjects: readonly VantioObject[];
  readonly server: VantioObject;
  /** The views and lwviews that were converted, by name. */
  readonly views = new Map<string, VantioObject>();

  constructor(dump: VantioDump) {
    this.output = new Output(dump.budget);
    this.layers = orderLayers(dump);
    this.entries = dump.entries;
    const place = { line: 1 };
    const noServer = { type: 'server', layer: OPERATOR_LAYER, fields: {}, place, locate: () => place };
    const hasServer = dump.objects.some(({ type }) => type === 'server');
    this.subjects = this.group(hasServer ? dump.objects : [noServer, ...dump.objects]);
    [this.server] = this.ofType('server');
  }

  ofType(...types: string[]): VantioObject[] {
    return this.subjects.filter(({ shares }) => types.includes(shares[0].type));
  }

  private group(objects: readonly SourceObject[]): VantioObject[] {
    const groups = new Map<unknown, SourceObject[]>();
    for (const object of objects) {
      const { type, fields, layer, place } = object;
      if (NAMED.has(type) && (typeof fields.name !== 'string' || fields.name === '')) {
        throw new InvalidInput('not a Vantio dump', [{ place, message: `this ${type} has no name` }]);
      }
      const id = SINGLETONS.has(type) ? type : NAMED.has(type) ? `${type.replace(/^lw/, '')} ${fields.name}` : object;
      const shares = groups.get(id) ?? [];
      const twin = shares.find((share) => share.layer === layer || share.type !== type);
      if (twin !== undefined) {
        const message = `${labelOf(object)} is already defined at line ${twin.place.line}`;
        throw new InvalidInput('not a Vantio dump', [{ place, message }]);
      }
      groups.set(id, [...shares, object]);
    }
    const { names, hidden } = this.layers;
    const rank = ({ layer }: SourceObject): number => names.indexOf(layer) + (hidden.has(layer) ? names.length : 0);
    return [...groups.values()].map((shares) => {
      shares.sort((left, right) => rank(left) - rank(right));
      return new VantioObject(labelOf(shares[0]), shares, hidden, this.report);
    });
  }
}
