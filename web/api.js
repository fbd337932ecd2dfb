const STORED_TOKEN = 'cacheserve-token';
const TIMEOUT_MILLISECONDS = 30_000;

/** The server's own refusal, as opposed to a failure to reach it. */
export class Refused extends Error {
  constructor({ err, detail }) {
    super(detail ?? err);
    this.reason = err;
  }
}

/** The token lasts as long as the browser's tab. */
export const token = {
  get: () => sessionStorage.getItem(STORED_TOKEN),
  set: (text) => sessionStorage.setItem(STORED_TOKEN, text),
  forget: () => sessionStorage.removeItem(STORED_TOKEN),
};

/** Runs a command, and returns its result or its items. The server takes GET only for commands that read. */
export async function ask(command, fields = {}) {
  const response = await fetch(`api/${command}?${new URLSearchParams(fields)}`, {
    // A header can hold only ASCII, and so can a token.
    headers: { authorization: `Bearer ${token.get()?.replace(/[^!-~]/g, '?')}` },
    signal: AbortSignal.timeout(TIMEOUT_MILLISECONDS),
  });
  const body = await response.json();
  if (!response.ok) throw new Refused(body);
  return body.result ?? body.items;
}
