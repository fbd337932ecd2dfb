import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { appendFileSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { basicConfiguration, Daemon, DEAD_HINTS, eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { ListServer } from '#test/list-server.js';

const base = (port) => `
{ object => server listen-on-matching => ({ patterns => (127.0.0.1) port => ${port} instances => 1 }) }
{ object => monitoring querystore => { duration => 1h } }
{ object => resolver name => world ${DEAD_HINTS}
  preload => ((bank.example A 192.0.2.1) (ok.ads.example A 192.0.2.2) (news.example A 192.0.2.3)
              (shop.example A 192.0.2.4) (promo.example CNAME x.ads.example)) }
{ object => view name => homes resolver => world }
{ object => view-selector source-address => 127.0.0.0/24 view => homes }
{ object => assertion name => bank qname => bank.example client-address => 127.0.0.1 expect => preloaded }
{ object => assertion name => closed qname => a.example client-address => 127.0.1.1 expect => refused }
`;

const filtering = (url) => `
{ object => name-list name => ads }
{ object => name-list name => allowed }
{ object => feed name => ads list => ads url => '${url}' }
{ object => policy name => ads action => answer-nxdomain
  selector => (and ((qname (ads subdomain)) (not ((qname (allowed subdomain)))))) }
{ object => binding policy => ads view => homes priority => 10 }
{ object => name-node list => allowed name => ok.ads.example tag => 'ticket 7' }
`;

const blocking = (name) => `
{ object => policy name => ${name} selector => (qname-is (${name}.example subdomain)) action => refuse }
{ object => binding policy => ${name} view => homes priority => ${name.charCodeAt(0)} }
`;

test('a site in git goes through plan, apply, drift, a refused change, an unconfirmed one and revert', async (context) => {
  const lists = await ListServer.start(context);
  let feed = 'ads.example\ntrack.example\n';
  lists.handle = (_request, response) => response.end(feed);
  const daemon = await Daemon.start((port) => basicConfiguration(port));
  const { box, port } = daemon;
  context.after(() => box.remove());
  const env = { ...box.env, GIT_CONFIG_NOSYSTEM: '1' };
  const git = (...args) =>
    execFileSync('git', ['-c', 'user.name=test', '-c', 'user.email=test@example.com', ...args], {
      cwd: box.folder,
      env,
    });
  const commit = (file, text) => {
    box.write(`site/${file}`, text);
    git('add', 'site');
    git('commit', '-qm', file);
  };
  const rcodeOf = async (name, source) => (await ask(port, name, 'A', { source })).rcode;
  const plan = async (...args) => {
    const { status, stdout } = await box.run(['plan', 'site', '--json', ...args]);
    return { status, ...JSON.parse(stdout) };
  };
  const apply = (...args) => box.json(['apply', 'site', '--yes', ...args]);
  mkdirSync(box.path('site'));
  git('init', '-q');
  commit('base.conf', base(port));
  commit('filtering.conf', filtering(`${lists.origin}/ads.txt`));

  // The catch-all of a new server goes.
  const first = await plan();
  assert.equal(first.status, 1);
  assert.ok(first.changes.some(({ action, object }) => action === 'deleted' && object === 'view-selector'));
  assert.deepEqual([first.impact[0].before, first.impact[0].after], ['resolved', 'refused']);
  assert.equal((await box.run(['apply', 'site'])).status, 2);
  assert.equal((await apply('-m', 'First')).applied, true);
  assert.equal(await rcodeOf('bank.example', '127.0.1.1'), 'REFUSED');
  await eventually(async () => (await rcodeOf('promo.example')) === 'NXDOMAIN');
  assert.equal(await rcodeOf('ok.ads.example'), 'NOERROR');
  assert.equal((await apply()).applied, false);

  const blocked = await box.json(['why', 'promo.example']);
  assert.deepEqual(
    ['outcome', 'view', 'policy', 'list', 'entry', 'alias', 'feed'].map((name) => blocked[name]),
    ['blocked', 'homes', 'ads', 'ads', 'ads.example', 'x.ads.example', 'ads'],
  );
  assert.match(
    await box.output(['why', 'ok.ads.example']),
    /exception.*\n.*'allowed' \(tag 'ticket 7'\).*\n.*: "First"/,
  );

  // Drift, and a saved plan that survives a feed's update but not a change of what it touches.
  await daemon.tell('name-node.add', { list: 'allowed', name: 'track.example' });
  await daemon.tell('policy.update', { name: 'ads', action: 'refuse' });
  const drift = await plan('-o', 'drift.plan');
  assert.deepEqual(
    drift.changes.map(({ action, object }) => `${action} ${object}`),
    ['changed policy', 'entries name-list'],
  );
  feed += 'more.example\n';
  await daemon.tell('feed.refresh', { name: 'ads' });
  assert.equal((await box.json(['apply', '--plan', 'drift.plan', '--yes'])).applied, true);
  assert.match(
    (await box.run(['apply', '--plan', 'drift.plan', '--yes'])).stderr,
    /stale plan:\n.*was (changed|deleted) meanwhile/,
  );
  assert.equal(await rcodeOf('more.example'), 'NXDOMAIN');

  commit('bank.conf', blocking('bank'));
  const broken = await plan();
  assert.deepEqual([broken.status, broken.assertions.map(({ name }) => name)], [2, ['bank']]);
  assert.match((await box.run(['apply', 'site', '--yes'])).stderr, /assertion failed.*'bank'/);
  git('revert', '--no-edit', 'HEAD');
  assert.equal(await rcodeOf('bank.example'), 'NOERROR');

  commit('news.conf', blocking('news'));
  await rcodeOf('news.example', '127.0.0.5');
  const weighed = await eventually(async () => (await plan('--since', '1h')).impact.find(({ queries }) => queries > 0));
  assert.deepEqual([weighed.policy, weighed.queries, weighed.clients], ['news', 1, 1]);
  await apply('--confirm', '4s');
  await daemon.stop('SIGKILL');
  assert.match(await box.output(['dumpconf', '-c', Daemon.database, '--list-all']), /news/);
  await daemon.start();
  await eventually(async () => (await rcodeOf('news.example')) === 'NOERROR');

  // Undoing one revision keeps the order that came after it.
  const { revision } = await apply();
  const between = String(Date.now() / 1000);
  commit('shop.conf', blocking('shop'));
  await apply();
  await box.output(['revert', String(revision)]);
  assert.deepEqual([await rcodeOf('news.example'), await rcodeOf('shop.example')], ['NOERROR', 'REFUSED']);
  const past = await box.json(['why', 'news.example', '--at', between]);
  assert.deepEqual([past.outcome, past.policy, past.revision], ['refused', 'news', revision]);

  // The CI job of the manual, as it stands there.
  const script = /^```sh\n(mkdir main.*?)^```/ms.exec(readFileSync('docs/plan.md', 'utf8'))[1];
  git('update-ref', 'refs/remotes/origin/main', 'HEAD');
  appendFileSync(box.path('site/shop.conf'), blocking('other'));
  mkdirSync(box.path('bin'));
  symlinkSync(fileURLToPath(new URL('../../bin/run.js', import.meta.url)), box.path('bin/cacheserve'));
  const withCommand = { ...env, PATH: `${box.path('bin')}:${env.PATH}` };
  execFileSync('sh', ['-ec', script], { cwd: box.folder, env: withCommand });
  assert.match(box.read('plan.md'), /\| resolved -&#62; refused \(policy 'other'\) \|/);

  // The manual's Ansible task reports a change the first time only.
  const task = /^```yaml\n(.*?)^```/ms.exec(readFileSync('docs/plan.md', 'utf8'))[1];
  box.write('tasks.yml', task.replace('/etc/cacheserve/site', box.path('site')));
  box.write('play.yml', '- { hosts: localhost, gather_facts: false, tasks: [import_tasks: tasks.yml] }\n');
  const variables = { site_commit: 'abc123', ansible_python_interpreter: '/usr/bin/python3' };
  const play = () =>
    execFileSync('ansible-playbook', ['-i', 'localhost,', '-c', 'local', '-e', JSON.stringify(variables), 'play.yml'], {
      cwd: box.folder,
      env: { ...withCommand, HOME: box.folder, ANSIBLE_REMOTE_TMP: box.path('ansible'), LC_ALL: 'C.UTF-8' },
      encoding: 'utf8',
    });
  assert.match(play(), /ok=1 +changed=1 .*failed=0/);
  assert.equal(await rcodeOf('other.example'), 'REFUSED');
  const history = await box.output(['history']);
  assert.match(history, /Commit abc123/);
  assert.match(play(), /ok=1 +changed=0 .*failed=0/);
  assert.equal(await box.output(['history']), history);
});
