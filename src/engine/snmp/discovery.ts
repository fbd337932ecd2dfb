import { connect } from '../channel/client.js';
import { channelNames } from '../channel/conf.js';
import { type DriverSettings, ENGINE_TYPES, type EngineType, typeByName } from './directives.js';

const PROBE_SECONDS = 2;

async function probe(name: string): Promise<EngineType | undefined> {
  try {
    const client = await connect(name, { timeout: PROBE_SECONDS });
    const { product } = await client.call({ type: 'version' }).finally(() => client.close());
    return ENGINE_TYPES.findLast((type) => String(product).toLowerCase().includes(type));
  } catch {
    return undefined;
  }
}

/** The channels with an engine's usual name, running or not, and any other on which an engine answers now. */
export async function discoverEngines(): Promise<DriverSettings[]> {
  const found = channelNames().map(async (engine) => {
    const type = typeByName(engine) ?? (await probe(engine));
    return type === undefined ? [] : [{ engine, type }];
  });
  return (await Promise.all(found)).flat();
}
