import { listOf } from '../../engine/schema/containers.js';
import { endpoint } from '../../engine/schema/dns-types.js';
import { field, tableOf } from '../../engine/schema/fields.js';
import { filePath, integer, nonEmptyString, oneOf, size } from '../../engine/schema/scalars.js';
import { type Decoded, refined } from '../../engine/schema/type.js';

/** What Linux allows. A longer path would be cut without a word. */
const MAX_SOCKET_PATH = 107;

/** The server's `dnstap` field. */
export const dnstapOutput = refined(
  tableOf({
    socket: field(filePath, "The collector's Unix socket."),
    address: field(endpoint(6000), "The collector's TCP address and port."),
    file: field(filePath, 'The file to write.'),
    'max-file-size': field(size, 'A new file is begun at this size.', { default: '1G' }),
    'old-files': field(integer(1, 1000), 'How many earlier files to keep, as FILE.1, FILE.2 and so on.', {
      default: '3',
    }),
    messages: field(listOf(oneOf('client-query', 'client-response')), 'What to log.', {
      default: ['client-query', 'client-response'],
    }),
    identity: field(nonEmptyString, "This server's name in each message; the host name when unset."),
  }),
  ({ socket, address, file, messages }, report) => {
    if ([socket, address, file].filter((place) => place !== undefined).length !== 1)
      report('needs exactly one of socket, address and file');
    if (address?.port === 0) report('needs a port', ['address']);
    if (Buffer.byteLength(socket ?? '') > MAX_SOCKET_PATH)
      report(`is longer than ${MAX_SOCKET_PATH} bytes`, ['socket']);
    if (messages.length === 0) report('needs client-query, client-response or both', ['messages']);
  },
);

export type DnstapConfig = Decoded<typeof dnstapOutput>;
