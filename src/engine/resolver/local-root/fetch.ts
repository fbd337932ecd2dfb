import { Refusal } from '../../base/errors.js';
import { readSmallFile } from '../../base/system/small-file.js';
import type { Endpoint } from '../../dns/address.js';
import { ROOT } from '../../dns/name.js';
import type { ResourceRecord } from '../../dns/record.js';
import { readZoneFile } from '../../dns/zone-file.js';
import type { Validators } from '../../fetch/http.js';
import { requestTransfer, transferZone } from '../../fetch/transfer.js';
import { decodeText } from '../../text/file.js';

/** The public root zone is about a tenth of this as text, and of these records. */
const LIMITS = { timeoutSeconds: 120, maxBytes: 24 * 1024 * 1024 };
const MAX_RECORDS = 250_000;

export interface FetchedRoot {
  readonly records: readonly ResourceRecord[];
  readonly validators?: Validators;
}

/** Nothing if the primary has the serial that we have. */
export async function transferRoot(
  primary: Endpoint,
  serial: number | undefined,
  signal: AbortSignal,
): Promise<FetchedRoot | undefined> {
  const options = { ...LIMITS, primary, signal };
  if (serial !== undefined) {
    const { soa } = await requestTransfer({ zone: ROOT, type: 'soa' }, options, () => {});
    if (soa.serial === serial) return undefined;
  }
  const records = await transferZone(ROOT, options);
  if (records.length > MAX_RECORDS) throw new Refusal('too large', `more than ${MAX_RECORDS} records`);
  return { records };
}

/** Nothing if the file still matches `known`. */
export async function downloadRoot(
  url: string,
  caFile: string | undefined,
  known: Validators | undefined,
  signal: AbortSignal,
): Promise<FetchedRoot | undefined> {
  const { download } = await import('../../fetch/http.js');
  const tls = caFile === undefined ? undefined : { ca: (await readSmallFile(caFile)).toString() };
  const response = await download(url, { ...LIMITS, known, tls, signal });
  if (response === undefined) return undefined;
  const chunks: Buffer[] = [];
  for await (const chunk of response.body) chunks.push(chunk);
  const file = 'the root zone';
  const records = await readZoneFile(file, {
    origin: ROOT,
    maxRecords: MAX_RECORDS,
    async open(_path, includer) {
      if (includer !== undefined) throw new Refusal('bad zone file', '$INCLUDE is not allowed in a download');
      return { file, text: decodeText(Buffer.concat(chunks), file) };
    },
  });
  return {
    records: records.map(({ name, type, ttl = 0, data }) => ({ name, type, ttl, data })),
    validators: response.validators,
  };
}
