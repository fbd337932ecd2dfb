import type { Table } from '../../base/value.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import type { ClientTreatment, DescribedResolver, DescribedView, ResolverDescription } from '../description.js';
import { closestValue, EVERY_ADDRESS, type NetworkMap, widestFirst } from '../network-map.js';
import { allOf, type Converted } from '../output.js';
import type { ConversionLog } from '../report.js';
import { PolicyBuilder } from './policies.js';
import { buildResolver, buildZones } from './resolver.js';
import { ObjectWriter } from './writer.js';

interface Selection {
  readonly network: string;
  readonly destination?: string;
  readonly treatment: ClientTreatment;
}

/** The selectors that `wanted` needs, given those of `inherited`. A client that matches none is refused. */
function selectionsFor(
  wanted: NetworkMap<ClientTreatment>,
  inherited: readonly Selection[],
  destination?: string,
): Selection[] {
  const inForce = new Map(inherited.map(({ network, treatment }) => [network, treatment]));
  const needed: Selection[] = [];
  for (const network of widestFirst([...wanted.rules().map(([own]) => own), ...inForce.keys()])) {
    const treatment = wanted.get(network);
    if ((closestValue(inForce, network) ?? 'refuse') === treatment) continue;
    inForce.set(network, treatment);
    needed.push({ network, destination, treatment });
  }
  return needed;
}

function selectionsOf({ clients, clientsByDestination }: ResolverDescription): Selection[] {
  const general = selectionsFor(clients, []);
  const specific: Selection[] = [];
  // A selector with a port comes before one with only the address, so it is worked out after it.
  const byPort = [...clientsByDestination].sort(
    ([left], [right]) => Number(left.includes('#')) - Number(right.includes('#')),
  );
  for (const [destination, wanted] of byPort) {
    const ofAddress = specific.filter((selection) => selection.destination === destination.split('#')[0]);
    specific.push(...selectionsFor(wanted, [...general, ...ofAddress], destination));
  }
  return [...general, ...specific];
}

function buildServer(writer: ObjectWriter, { place, fields, listeners }: ResolverDescription): void {
  const certificates = new Map<string, string>();
  const elements = listeners?.map((listener): Table => {
    if (listener.certificate === undefined) return listener.fields;
    const files = {
      'certificate-file': listener.certificate.certificateFile,
      'key-file': listener.certificate.keyFile,
    };
    const id = JSON.stringify(files);
    const name = certificates.get(id) ?? writer.addNamed('tls-certificate', 'resolver', listener.place, files);
    certificates.set(id, name);
    return { ...listener.fields, 'tls-certificate': name };
  });
  for (const [index, listener] of (listeners ?? []).entries()) {
    writer.check('server', listener.place, { 'listen-on-matching': elements?.slice(index, index + 1) ?? [] });
  }
  const distinct = [...new Map(elements?.map((element) => [JSON.stringify(element), element])).values()];
  writer.add('server', place, { ...fields, ...(elements && { 'listen-on-matching': distinct }) });
}

/** Turns a description into objects. Throws `InvalidInput`, with the source line, for one that is invalid. */
export function buildObjects(description: ResolverDescription, report: ConversionLog): Converted {
  const writer = new ObjectWriter(report);
  const { place, accessPlaces } = description;
  buildServer(writer, description);
  const selections = selectionsOf(description);
  const treatments = new Set(selections.map(({ treatment }) => treatment));
  const reached = [...treatments].filter((treatment): treatment is DescribedView => typeof treatment !== 'string');
  const resolvers = new Map<DescribedResolver, string>();
  const views = new Map<ClientTreatment, string>();
  const policies = new PolicyBuilder(writer);
  for (const view of reached.length > 0 ? reached : description.views.slice(0, 1)) {
    const resolver = resolvers.get(view.resolver) ?? buildResolver(writer, view.resolver);
    resolvers.set(view.resolver, resolver);
    const name = writer.addNamed('view', view.name, view.place, { resolver });
    views.set(view, name);
    policies.bindAll(view, name);
  }
  buildZones(writer, resolvers);
  for (const [action, name] of [
    ['refuse', 'refused'],
    ['drop', 'dropped'],
  ] as const) {
    if (!treatments.has(action)) continue;
    const [resolver = writer.addNamed('resolver', 'world', place)] = resolvers.values();
    const view = writer.addNamed('view', name, place, { resolver });
    const policy = writer.addNamed('policy', `${action}-all`, place, { selector: allOf([]), action });
    writer.output.add('binding', OPERATOR_LAYER, { policy, view, priority: '0' });
    views.set(action, view);
  }
  for (const { network, destination, treatment } of selections) {
    const isDefault = EVERY_ADDRESS.includes(network) || typeof treatment === 'string';
    writer.add('view-selector', accessPlaces.get(network) ?? (isDefault ? place : treatment.place), {
      'source-address': network,
      ...(destination && { 'destination-address': destination }),
      view: views.get(treatment) as string,
    });
  }
  report.refuseFailures('the converted configuration is invalid');
  return { tables: writer.output.tables, lists: writer.lists, rows: report.rows() };
}
