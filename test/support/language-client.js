import { spawn } from 'node:child_process';
import { pathToFileURL } from 'node:url';
import { createMessageConnection } from 'vscode-languageserver/node.js';
import { eventually } from './daemon.js';

/** Runs `cacheserve lsp` in a sandbox. Files are named by their path in it. */
export async function startLanguageServer(context, box, ...flags) {
  const program = new URL('../../bin/run.js', import.meta.url).pathname;
  const child = spawn(process.execPath, [program, 'lsp', '--stdio', ...flags], { cwd: box.folder, env: box.env });
  context.after(() => child.kill());
  const connection = createMessageConnection(child.stdout, child.stdin);
  const published = new Map();
  connection.onNotification('textDocument/publishDiagnostics', ({ uri, diagnostics }) =>
    published.set(uri, diagnostics),
  );
  connection.listen();
  await connection.sendRequest('initialize', { processId: null, rootUri: null, capabilities: {} });
  const uriOf = (name) => pathToFileURL(box.path(name)).href;
  return {
    child,
    connection,
    open: (name, text) =>
      connection.sendNotification('textDocument/didOpen', {
        textDocument: { uri: uriOf(name), languageId: 'cacheserve', version: 1, text },
      }),
    close: (name) => connection.sendNotification('textDocument/didClose', { textDocument: { uri: uriOf(name) } }),
    ask: (method, name, line, character) =>
      connection.sendRequest(`textDocument/${method}`, {
        textDocument: { uri: uriOf(name) },
        position: { line, character },
      }),
    /** Waits until the file's messages, one a line, match the pattern. Returns its diagnostics. */
    async shows(name, pattern) {
      const messages = () =>
        published
          .get(uriOf(name))
          ?.map(({ message }) => message)
          .join('\n');
      await eventually(() => pattern.test(messages() ?? '(nothing)')).catch(() => {
        throw new Error(`${name} shows: ${messages()}`);
      });
      return published.get(uriOf(name));
    },
  };
}
