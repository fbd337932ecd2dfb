import { ask, Refused, token } from './api.js';
import { byId } from './elements.js';
import { refreshGraphs } from './graphs.js';
import { refreshLists } from './lists.js';
import { lookUp } from './lookup.js';

const REFRESHES = new Map([
  [refreshGraphs, 2000],
  [refreshLists, 5000],
]);
const failing = new Set();
let isStarted = false;

function showSignedIn(isSignedIn, problem = '') {
  document.querySelector('main').hidden = !isSignedIn;
  byId('sign-out').hidden = !isSignedIn;
  byId('sign-in').hidden = isSignedIn;
  byId('sign-in-error').textContent = problem;
  if (isSignedIn) return;
  token.forget();
  byId('connection').hidden = true;
  byId('verdict').replaceChildren();
}

function isUnauthorized(error) {
  return error instanceof Refused && error.reason === 'unauthorized';
}

/** Figures that have stopped must not look live, so a failure shows until that refresh works again. */
async function keepFresh(refresh) {
  if (token.get() !== null && !document.hidden && !document.querySelector('main').hidden) {
    try {
      await refresh();
      failing.delete(refresh);
    } catch (error) {
      const cause = error instanceof Refused ? `The server says: ${error.message}.` : 'The server does not answer.';
      byId('connection').textContent = `${cause} What you see below may be out of date. Trying again…`;
      if (isUnauthorized(error)) showSignedIn(false, 'Your token is no longer accepted.');
      else failing.add(refresh);
    }
    byId('connection').hidden = failing.size === 0 || token.get() === null;
  }
  setTimeout(keepFresh, REFRESHES.get(refresh), refresh);
}

async function signIn() {
  try {
    await ask('version');
  } catch (error) {
    showSignedIn(false, isUnauthorized(error) ? 'That token is not accepted.' : 'The server does not answer.');
    return;
  }
  showSignedIn(true);
  byId('name').focus();
  if (!isStarted) for (const refresh of REFRESHES.keys()) void keepFresh(refresh);
  isStarted = true;
}

function onSubmit(id, handle) {
  byId(id).addEventListener('submit', (event) => {
    event.preventDefault();
    void handle();
  });
}

onSubmit('lookup', lookUp);
onSubmit('sign-in', () => {
  token.set(byId('token').value.trim());
  byId('token').value = '';
  return signIn();
});
byId('sign-out').addEventListener('click', () => showSignedIn(false));

if (token.get() === null) showSignedIn(false);
else void signIn();
