import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import { Authority, Zone } from '../../support/authority.js';
import { Sandbox } from '../../support/cli.js';
import { insideNamespace } from '../../support/namespace.js';
import { startUnbound } from '../../support/peers.js';

const UNBOUND = `
  module-config: "iterator"
  access-control: 127.0.0.0/8 refuse
  access-control: 127.0.0.0/24 allow
  access-control: 127.0.2.0/24 deny
  local-zone: "home.example." static
  local-data: "nas.home.example. A 10.0.0.2"
  local-data: "home.example. MX 10 NAS.home.example."
  local-zone: "ads.example." always_nxdomain
  local-zone: "portal.example." redirect
  local-data: "portal.example. A 192.0.2.80"`;

const SITE = `
  { object => resolver name => world hints => ('.' ((ns.root (127.0.0.10)))) }
  { object => view name => world resolver => world }
  { object => view-selector view => world source-address => 127.0.0.0/24 }
  { object => local-zone name => home.example records => ((nas.home.example A 10.0.0.2) (home.example MX "10 nas.home.example")) }
  { object => local-zone name => portal.example mode => redirect records => ((portal.example A 192.0.2.80)) }
  { object => rule-list name => ads }
  { object => rule-node list => ads rule => "||ads.example^" }
  { object => policy name => ads selector => (and ()) action => (apply-rules ads) }
  { object => binding policy => ads view => world priority => 5 }`;

if (insideNamespace(import.meta.url)) {
  const box = new Sandbox();
  const root = new Authority(
    new Zone('.', '. 60 NS ns.root\nns.root 60 A 127.0.0.10\n*.example 60 A 192.0.2.2\nexample.com 60 A 192.0.2.1'),
  );
  let unbound;
  before(async () => {
    await root.listen('127.0.0.10', 53);
    unbound = await startUnbound(box, { address: '127.0.0.53', root: '127.0.0.10', settings: UNBOUND });
    await box.output(['loadconf', '--all', '-c', 'new.vdb2', '-'], { input: SITE });
  });
  after(async () => {
    await unbound?.stop();
    root.close();
  });
  const verify = (...args) =>
    box.run(['verify', '--against', '127.0.0.53', '-c', 'new.vdb2', '--rate', '1000', ...args]);

  for (const transport of [[], ['--tcp']]) {
    test(`Unbound and its equivalent agree for an allowed and a refused client ${transport}`, async () => {
      const { status, stdout, stderr } = await verify('--source', '127.0.0.7', '--source', '127.0.1.7', ...transport);
      assert.match(
        stdout,
        /^No difference in \d\d questions to 127.0.0.53#53 as 127.0.0.7, 127.0.1.7.\n$/,
        stdout + stderr,
      );
      assert.equal(status, 0);
    });
  }

  test('a client that Unbound ignores and the new configuration refuses is a difference', async () => {
    const { status, stdout } = await verify('--source', '127.0.2.7', '--timeout', '1', '--tries', '1');
    assert.match(stdout, /old: no response\n {2}new: REFUSED\n {2}why: no view-selector matches the client/);
    assert.equal(status, 1);
  });

  test('--client stands for the address after NAT, and a foreign source is trouble', async () => {
    assert.match(
      (await verify('--client', '127.0.1.7')).stdout,
      /example.com A from 127.0.1.7\n {2}old: A 192.0.2.1\n {2}new: REFUSED/,
    );
    const { status, stderr } = await verify('--source', '192.0.2.7');
    assert.match(stderr, /192.0.2.7 is not an address of this machine/);
    assert.equal(status, 2);
  });
}
