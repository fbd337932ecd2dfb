import { ask } from './api.js';
import { ago, byId, countOf, element, show } from './elements.js';

const MAX_CHANGES = 8;

const FEED_STATES = {
  current: ['good', 'Up to date'],
  new: ['warning', 'Not loaded yet'],
  edited: ['warning', 'Edited since its update'],
  failing: ['bad', 'Updates fail'],
  held: ['bad', 'Update held back'],
  follower: ['plain', 'Updated by another server'],
};

function feedItem(feed) {
  const [tone, state] = FEED_STATES[feed.state] ?? ['plain', feed.state];
  const facts = [
    feed.entries !== undefined && countOf(feed.entries, 'entry', 'entries'),
    feed.age !== undefined && `last good update ${ago(Number(feed.age))}`,
  ];
  return element(
    'li',
    '',
    element('span', `state ${tone}`, state),
    element('h3', '', feed.name),
    element('p', 'hint', facts.filter(Boolean).join(', ')),
    feed['last-error'] && element('p', 'hint', feed['last-error']),
  );
}

function changeItem(change, now) {
  const counts = ['added', 'changed', 'deleted']
    .filter((kind) => Number(change[kind]) > 0)
    .map((kind) => `${Number(change[kind]).toLocaleString('en')} ${kind}`);
  const author = [undefined, 'cacheserve'].includes(change.channel)
    ? change.user
    : `${change.user} (through ${change.channel})`;
  const when = ago(now - Date.parse(change.time) / 1000);
  return element(
    'li',
    '',
    element('p', '', change.message || change.command),
    element('p', 'hint', [`${when} by ${author}`, ...counts, `revision ${change.revision}`].join(', ')),
  );
}

/** Shows the server's name, its feeds and its latest changes. Ages go by the server's clock. */
export async function refreshLists() {
  const [server, changes] = await Promise.all([
    ask('process-information'),
    ask('history.list', { 'max-results': MAX_CHANGES, feeds: false }),
  ]);
  byId('server').textContent = server['host-name'];
  show(
    byId('changes'),
    changes.map((change) => changeItem(change, Number(server['current-time']))),
  );
  const feeds = await ask('feed.status');
  const none = element('li', 'hint', 'No list on this server is updated automatically.');
  show(byId('feeds'), feeds.length === 0 ? [none] : feeds.map(feedItem));
}
