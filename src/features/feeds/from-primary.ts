import { open } from 'node:fs/promises';
import { Refusal } from '../../engine/base/errors.js';
import { type Endpoint, formatAddress, formatEndpoint } from '../../engine/dns/address.js';
import { DNS_PORT } from '../../engine/dns/constants.js';
import { formatName } from '../../engine/dns/name.js';
import type { WireName } from '../../engine/dns/record.js';
import { requestTransfer, type TransferOptions } from '../../engine/fetch/transfer.js';
import { isNewerSerial, TransferDeclined, type TransferQuestion } from '../../engine/fetch/transfer-response.js';
import { framed } from '../../engine/fetch/wire.js';
import { type FetchContext, type Fetched, limitsOf } from './fetched.js';
import type { TsigKeyConfig } from './objects.js';
import { readKey, readTlsFiles } from './secrets.js';

const TLS_PORT = 853;
/** Messages are gathered into writes of about this size. A primary may send one record in each. */
const WRITE_SIZE = 256 * 1024;

export interface TransferContext extends FetchContext {
  readonly zone: WireName;
  readonly key?: TsigKeyConfig;
  /** Only a rule-list keeps enough of the zone for IXFR. */
  readonly takesChanges: boolean;
  /** Refuses a zone that is older than this serial. */
  readonly leastSerial?: number;
  /** The address that sent NOTIFY. That primary is asked first. */
  readonly notifier?: string;
}

/** Spools one response. Resolves to the primary's serial alone if there was nothing else. */
async function request(
  question: TransferQuestion,
  options: TransferOptions,
  path: string,
): Promise<{ serial: number; fetched?: Fetched }> {
  const file = await open(path, 'w', 0o600);
  try {
    const pending: Buffer[] = [];
    let [bytes, written] = [0, 0];
    const flush = async (): Promise<void> => {
      written = bytes;
      await file.appendFile(Buffer.concat(pending.splice(0)));
    };
    const { kind, soa } = await requestTransfer(question, options, (message) => {
      pending.push(framed(message));
      bytes += 2 + message.length;
      return bytes - written >= WRITE_SIZE ? flush() : undefined;
    });
    if (kind === 'soa') return soa;
    await flush();
    const label = `${formatName(question.zone)} serial ${soa.serial} from ${formatEndpoint(options.primary)}`;
    return { ...soa, fetched: { kind: kind === 'whole' ? 'zone' : kind, path, bytes, label, version: { soa } } };
  } finally {
    await file.close();
  }
}

async function askPrimary(context: TransferContext, options: TransferOptions): ReturnType<typeof request> {
  const { zone, spool, takesChanges } = context;
  const serial = context.known?.soa?.serial;
  if (serial !== undefined && takesChanges) {
    try {
      return await request({ zone, type: 'ixfr', serial }, options, spool);
    } catch (error) {
      if (!(error instanceof TransferDeclined)) throw error;
    }
  }
  if (serial !== undefined) {
    const current = await request({ zone, type: 'soa' }, options, spool).catch((error) => {
      // Some primaries allow transfers, but no queries.
      if (!(error instanceof TransferDeclined)) throw error;
    });
    if (current !== undefined && !isNewerSerial(current.serial, serial)) return current;
  }
  const whole = await request({ zone, type: 'axfr' }, options, spool);
  return whole.serial === serial ? { serial } : whole;
}

function primariesOf({ config, notifier }: TransferContext): Endpoint[] {
  const usualPort = config.tls ? TLS_PORT : DNS_PORT;
  const rank = ({ address }: Endpoint): number => Number(formatAddress(address) !== notifier);
  return (config.primaries ?? [])
    .map((primary) => ({ ...primary, port: primary.port || usualPort }))
    .sort((first, second) => rank(first) - rank(second));
}

/**
 * Asks the primaries in turn until one has a newer zone, so that one which is stuck does not hide the others.
 * Resolves to nothing if none has, and at least one has the same serial as the list.
 */
export async function fetchFromPrimaries(context: TransferContext): Promise<Fetched | undefined> {
  const { config, leastSerial } = context;
  const source = config['source-address'];
  const common = {
    ...limitsOf(context),
    key: context.key && (await readKey(context.key)),
    tls: config.tls ? { ...(await readTlsFiles(config)), name: config['tls-name'] } : undefined,
    sourceAddress: source && formatAddress(source),
  };
  const failures: Refusal[] = [];
  let isCurrent = false;
  for (const primary of primariesOf(context)) {
    try {
      const { serial, fetched } = await askPrimary(context, { ...common, primary });
      if (leastSerial !== undefined && serial !== leastSerial && !isNewerSerial(serial, leastSerial)) {
        const detail = `it has serial ${serial}, and the list has ${leastSerial} (force=true takes it)`;
        throw new Refusal('zone is older', `${formatEndpoint(primary)}: ${detail}`);
      }
      if (fetched !== undefined) return fetched;
      isCurrent = true;
    } catch (error) {
      if (!(error instanceof Refusal) || context.signal?.aborted) throw error;
      failures.push(error);
    }
  }
  if (isCurrent) return undefined;
  if (failures.length === 1) throw failures[0];
  throw new Refusal('transfer failed', failures.map(({ message }) => message).join('; '));
}
