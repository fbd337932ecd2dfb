import { InvalidInput, MAX_PROBLEMS, type Problem, Refusal } from '../../base/errors.js';
import { parseAddress } from '../../dns/address.js';
import { Flag, RecordType, typeNames } from '../../dns/constants.js';
import { queryBytes } from '../../dns/message-query.js';
import { parseName } from '../../dns/name.js';
import type { Peer } from '../../query/transport.js';
import { didYouMean, excerpt } from '../../text/suggest.js';
import type { LoggedQuery } from './logged-query.js';

function parseLine(line: string, peer: Peer): LoggedQuery | undefined {
  const text = line.replace(/(?:^|\s)[#;].*/s, '').trim();
  if (text === '') return undefined;
  const [nameText, typeText, client, extra] = text.split(/\s+/, 4);
  if (extra !== undefined) throw new Refusal(`unexpected ${excerpt(extra)}; a line is NAME [TYPE [CLIENT-ADDRESS]]`);
  // Both are legal in a name, but mean here that this is a spreadsheet's file and not a list of queries.
  if (/[,;"]/.test(nameText)) throw new Refusal(`${excerpt(nameText)} is no name; separate the columns with spaces`);
  const name = parseName(nameText);
  const type = typeText === undefined ? RecordType.A : typeNames.parse(typeText);
  if (type === undefined) {
    throw new Refusal(`unknown record type ${excerpt(typeText)}${didYouMean(typeText, typeNames.names)}`);
  }
  const from = client === undefined ? peer : { ...peer, clientAddress: parseAddress(client) };
  return { name, type, request: queryBytes({ name, type, flags: Flag.RD }), peer: from };
}

/** Reads dnsperf's format, `NAME TYPE` on each line, in batches. A third column overrides the client of `peer`. */
export async function* listedQueries(
  text: AsyncIterable<Buffer>,
  file: string,
  peer: Peer,
): AsyncGenerator<LoggedQuery[]> {
  const problems: Problem[] = [];
  let line = 0;
  for await (const piece of text) {
    const queries: LoggedQuery[] = [];
    for (const content of piece.toString().replace(/\n$/, '').split('\n')) {
      line++;
      try {
        const query = parseLine(content, peer);
        if (query !== undefined) queries.push(query);
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        if (problems.push({ message: error.message, place: { file, line } }) === MAX_PROBLEMS) break;
      }
    }
    if (problems.length === MAX_PROBLEMS) break;
    if (problems.length === 0) yield queries;
  }
  if (problems.length > 0) throw new InvalidInput('invalid query file', problems);
}
