import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { parse } from 'yaml';
import { Sandbox } from '#test/cli.js';
import { basicConfiguration, Daemon, eventually, freePort } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { ListServer, makeCertificate } from '#test/list-server.js';

const pathOf = (name) => fileURLToPath(new URL(`../../../packaging/monitoring/${name}`, import.meta.url));
const [{ rules }] = parse(readFileSync(pathOf('alerts.yml'), 'utf8')).groups;
const targets = JSON.parse(readFileSync(pathOf('grafana-dashboard.json'))).panels.flatMap(
  (panel) => panel.targets ?? [],
);
const box = new Sandbox();
const promtool = (args) => execFileSync('promtool', args, { encoding: 'utf8', stdio: 'pipe' });

test('every alert has a test, and promtool passes them', () => {
  const tested = parse(readFileSync(pathOf('alerts.test.yml'), 'utf8')).tests.map(
    (one) => one.alert_rule_test[1].alertname,
  );
  assert.deepEqual(
    tested,
    rules.map(({ alert }) => alert),
  );
  assert.match(promtool(['test', 'rules', pathOf('alerts.test.yml')]), /SUCCESS/);
});

test("the dashboard's expressions are valid", () => {
  const recorded = targets.map(({ expr }, index) => ({
    record: `panel:${index}`,
    expr: expr.replaceAll('$__rate_interval', '5m'),
  }));
  const file = box.write('panels.yml', JSON.stringify({ groups: [{ name: 'panels', rules: recorded }] }));
  assert.match(promtool(['check', 'rules', file]), /SUCCESS: \d\d rules/);
});

test('a daemon exports every metric and label that the alerts and the dashboard use', async (context) => {
  const lists = await ListServer.start(context);
  lists.handle = (_request, response) => response.end('ads.example\n');
  const { certFile, keyFile } = makeCertificate(box.folder);
  const [metricsPort, unusedPort] = [await freePort(), await freePort()];
  const daemon = await Daemon.start(
    (port) => `${basicConfiguration(port, { server: `metrics-listen => "127.0.0.1#${metricsPort}"` })}
      { object => tls-certificate name => main certificate-file => "${certFile}" key-file => "${keyFile}" }
      { object => layer name => shared priority => 5 channel => "127.0.0.1#${unusedPort}#secret" }
      { object => ratelimiter name => clients qps => 100 fields => ((client-network (32 128))) }
      { object => name-list name => ads }
      { object => feed name => vendor list => ads url => "${lists.origin}/ads.txt" }
      { object => rule-list name => rules }
      { object => address-list name => local }
      { object => address-node list => local address => 127.0.0.1 }
      { object => policy name => rules action => (apply-rules rules) }
      { object => policy name => ads selector => (and ((client-address local) (qname (ads subdomain)))) action => refuse }
      { object => binding policy => rules view => world priority => 1 }
      { object => binding policy => ads view => world priority => 2 }`,
    { box },
  );
  context.after(() => daemon.stop());
  await eventually(async () => (await daemon.tell('feed.status', { name: 'vendor' })).entries === '1');
  assert.equal((await ask(daemon.port, 'ads.example')).rcode, 'REFUSED');
  const page = await (
    await fetch(`http://127.0.0.1:${metricsPort}/metrics`, { headers: { connection: 'close' } })
  ).text();
  assert.match(page, /^cacheserve_feed_matches_total\{feed="vendor"\} 1$/m);
  for (const { expr, legendFormat, annotations } of [...rules, ...targets]) {
    const shown = (legendFormat ?? annotations.summary).matchAll(/\{\{ ?(?:\$labels\.)?(\w+)/g);
    const labels = [...shown].map(([, label]) => label).filter((label) => label !== 'instance');
    for (const [name] of expr.matchAll(/\b(?:cacheserve|process)_\w+/g)) {
      const [series] = page.match(new RegExp(`^${name}[{ ].*`, 'm')) ?? assert.fail(`${name} is not exported`);
      for (const label of labels) assert.ok(series.includes(`${label}="`), `${name} has no label ${label}`);
    }
  }
});
