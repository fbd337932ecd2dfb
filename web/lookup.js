import { ask, Refused } from './api.js';
import { byId, element } from './elements.js';

const ON_PURPOSE = 'This is a setting of ours, not a fault of the site or of the subscriber’s equipment.';

/** By the outcome of `server.why`: a tone, a heading and what it means for the caller. */
const OUTCOMES = {
  resolved: [
    'good',
    'Not blocked',
    'The name is found as usual. If the site still does not work, the cause is most likely elsewhere: the site itself, the connection or the device.',
  ],
  preloaded: ['plain', 'Answered from our own records', 'We do not ask the internet about this name.'],
  blocked: ['bad', 'Blocked by us', ON_PURPOSE],
  redirected: ['warning', 'Sent to another address by us', ON_PURPOSE],
  refused: ['bad', 'Refused by us', ON_PURPOSE],
  dropped: ['bad', 'Not answered by us', ON_PURPOSE],
  truncated: ['warning', 'Asked to try again', 'Devices do that by themselves, so the site should still work.'],
  failed: [
    'bad',
    'The lookup failed',
    'We could not get a valid answer for this name. If other names work, the fault is probably with the site’s own DNS.',
  ],
};

function verdictOf({ outcome, view, policy, rcode, answer, qtype }) {
  if (view === undefined)
    return [
      'warning',
      'We do not serve this address',
      'Check the subscriber’s IP address. If it is right, pass this on to the DNS team.',
    ];
  if (outcome === 'failed' && policy !== undefined) return OUTCOMES.blocked;
  if (outcome === 'resolved' && rcode === 'NXDOMAIN')
    return [
      'warning',
      'This name does not exist',
      'We do not block it. Check the spelling; the name may also have expired.',
    ];
  if (outcome === 'resolved' && !answer.some((record) => record.startsWith(`${qtype} `)))
    return [
      'warning',
      'This name is not set up for that use',
      'We do not block it. Try it with or without “www.”, or choose another use.',
    ];
  return OUTCOMES[outcome] ?? ['plain', outcome, ''];
}

/** Callers give links and email addresses, and names in any script. */
function hostOf(text) {
  const trimmed = text.trim();
  try {
    return new URL(/^[a-z][a-z0-9+.-]*:\/\//i.test(trimmed) ? trimmed : `http://${trimmed}`).hostname;
  } catch {
    return trimmed;
  }
}

function problemOf(error) {
  if (!(error instanceof Refused)) return ['The server did not answer', 'Try again in a moment.'];
  if (/^client-address/m.test(error.message))
    return [
      'That is not an IP address',
      'It looks like 100.64.0.7 or 2001:db8::7. You find it in the subscriber’s account or router.',
    ];
  if (/^qname/m.test(error.message))
    return ['That is not the name of a site', 'Type it like shop.example, or paste a link.'];
  return ['The check could not be made', error.message];
}

function render([tone, heading, meaning], lines = []) {
  const details =
    lines.length === 0 ? [] : [element('h4', '', 'Details'), ...lines.map((line) => element('p', '', line))];
  byId('verdict').replaceChildren(
    element('div', `verdict ${tone}`, element('h3', '', heading), element('p', '', meaning), ...details),
  );
}

let latest = 0;

/** Shows why the name in the form is answered as it is. Only the answer to the latest question is shown. */
export async function lookUp() {
  const number = ++latest;
  const qname = hostOf(byId('name').value);
  if (qname === '' || /[\s%]|^[\d.]+$|^\[/.test(qname)) {
    render(['warning', ...problemOf(new Refused({ err: 'qname' }))]);
    return;
  }
  render(['plain', 'Checking…', '']);
  try {
    const why = await ask('server.why', {
      qname,
      qtype: byId('type').value,
      'client-address': byId('client').value.trim(),
    });
    if (number === latest) render(verdictOf(why), why.lines);
  } catch (error) {
    if (number === latest) render(['warning', ...problemOf(error)]);
  }
}
