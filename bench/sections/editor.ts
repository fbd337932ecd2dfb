import { spawn } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { createMessageConnection, type PublishDiagnosticsParams } from 'vscode-languageserver/node.js';
import type { Lab } from '../lab/lab.js';
import { median } from '../lab/statistics.js';
import { atMost, barsOf, type Section, type Table } from '../report/model.js';
import { CACHESERVE } from '../servers/cacheserve.js';

const FILES = 10;
const CUSTOMERS_A_FILE = 20;
const BASE = `{ object => server listen-on-matching => ({ patterns => (127.0.0.1) }) }
{ object => resolver name => world forward => (('.' only (127.0.0.2))) }
{ object => name-list name => shared }
`;
/** In the first customer of a file, within the name `shared`. */
const CURSOR = { line: 16, character: 48 };

/** 25 lines. */
function customer(number: number): string {
  return `# Customer ${number}.
{
    object => view
    name => view-${number}
    resolver => world
}
{
    object => view-selector
    source-address => 10.${number}.0.0/16
    view => view-${number}
}
{ object => name-list name => list-${number} }
{
    object => policy
    name => policy-${number}
    action => (answer ((A 192.0.2.1) (AAAA 2001:db8::1)))
    selector => (and ((qtype (A AAAA)) (qname (shared subdomain)) (not ((qname (list-${number} exact))))))
}
{
    object => binding
    policy => policy-${number}
    view => view-${number}
    priority => 10
}

`;
}

function writeFolder(folder: string): string[] {
  writeFileSync(join(folder, 'base.conf'), BASE);
  return Array.from({ length: FILES }, (_, file) => {
    const text = Array.from({ length: CUSTOMERS_A_FILE }, (_, index) => customer(file * CUSTOMERS_A_FILE + index)).join(
      '',
    );
    writeFileSync(join(folder, `${file}.conf`), text);
    return text;
  });
}

export async function editor(lab: Lab): Promise<Section> {
  const folder = lab.newFolder();
  const [text] = writeFolder(folder);
  const uri = pathToFileURL(join(folder, '0.conf')).href;
  const [program, ...words] = CACHESERVE;
  const started = performance.now();
  const server = spawn(program, [...words, 'lsp'], { stdio: ['pipe', 'pipe', 'inherit'] });
  const connection = createMessageConnection(server.stdout, server.stdin);
  let onDiagnostics: (published: PublishDiagnosticsParams) => void = () => {};
  connection.onNotification(
    'textDocument/publishDiagnostics',
    (published) => published.uri === uri && onDiagnostics(published),
  );
  const diagnosed = (): Promise<PublishDiagnosticsParams> => new Promise((resolve) => (onDiagnostics = resolve));
  const times = new Map<string, number[]>();
  const timed = async (name: string, work: () => Promise<unknown>, expected: RegExp): Promise<void> => {
    const start = performance.now();
    const result = JSON.stringify(await work());
    times.set(name, [...(times.get(name) ?? []), performance.now() - start]);
    if (!expected.test(result)) throw new Error(`${name} gave ${result.slice(0, 300)}`);
  };
  let version = 1;
  /** Each version has a new unused list, so that its review has to run every rule, and can be told from the last. */
  const change = (): Promise<void> => {
    const contentChanges = [{ text: `${text}{object=name-list name=spare-${++version}}` }];
    return connection.sendNotification('textDocument/didChange', { textDocument: { uri, version }, contentChanges });
  };
  const request = { textDocument: { uri }, position: CURSOR, context: { includeDeclaration: true } };
  const requests = {
    completion: /list-199/,
    hover: /name-list/,
    definition: /base\.conf/,
    references: /9\.conf/,
    formatting: /name => spare/,
  };
  try {
    connection.listen();
    await connection.sendRequest('initialize', { processId: null, rootUri: null, capabilities: {} });
    await connection.sendNotification('textDocument/didOpen', {
      textDocument: { uri, languageId: 'cacheserve', version, text },
    });
    await diagnosed();
    const opening = performance.now() - started;
    for (let round = 0; round < 4 * lab.rounds; round++) {
      await timed(
        'errors and warnings',
        () => change().then(diagnosed),
        new RegExp(`spare-${version + 1}': is unused`),
      );
      for (const [method, expected] of Object.entries(requests)) {
        const reviewed = diagnosed();
        await timed(
          method,
          () => change().then(() => connection.sendRequest(`textDocument/${method}`, request)),
          expected,
        );
        await reviewed;
      }
    }
    const rows = Array.from(times, ([name, runs]) => [name, median(runs), Math.max(...runs)] as const);
    const table: Table = { columns: ['after a change', 'median ms', 'slowest ms'], rows };
    return {
      title: 'The language server in a folder of 5,000 lines',
      method: `${FILES} files with ${FILES * CUSTOMERS_A_FILE} views, each with a list, a policy and a binding. Each time runs from
        sending a change of one file to the answer, ${4 * lab.rounds} times, without warming up. Starting the server and reviewing the
        folder for the first time took ${Math.round(opening)} ms.`,
      table,
      charts: [barsOf(table, 1)],
      targets: [
        atMost('language server, slowest kind of answer, ms', Math.max(...rows.map(([, middle]) => middle)), 100),
        atMost(
          'language server, slowest single answer, ms',
          Math.max(...rows.map(([, , slowest]) => slowest)),
          undefined,
          100,
        ),
      ],
    };
  } finally {
    connection.dispose();
    server.kill();
  }
}
