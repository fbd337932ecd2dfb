import assert from 'node:assert/strict';
import { after, before, test } from 'node:test';
import Ajv from 'ajv/dist/2020.js';
import { ROLES } from '#dist/engine/base/roles.js';
import { issue } from '#test/certificates.js';
import { Daemon, eventually, freePort } from '#test/daemon.js';
import { startHttpSite } from '#test/http-site.js';

let daemon;
let send;
let tokens;
let openApi;

before(async () => {
  const more = '{ object => tsig-key name => xfr secret => c2VjcmV0 } { object => name-list name => ads }';
  ({ daemon, send, tokens } = await startHttpSite(ROLES, { more }));
  openApi = (await send('read', '/api/openapi.json')).body;
});
after(() => daemon.stop());

async function assertRefused(response, status, pattern) {
  const { status: found, body } = await response;
  assert.match(`${body.err}: ${body.detail}`, pattern);
  assert.equal(found, status);
}

test('all data needs a token, and the page itself does not', async () => {
  for (const who of [undefined, 'wrong']) {
    for (const path of ['/api/version', '/api/openapi.json', '/api/no.such', '/%61pi/version'])
      await assertRefused(send(who, path), 401, /unauthorized/);
    await assertRefused(send(who, '/api/batch', [{ type: 'version' }]), 401, /unauthorized/);
  }
  const page = await send(undefined, '/');
  assert.match(page.body, /DNS help desk/);
  assert.match(page.headers['content-security-policy'], /default-src 'none'/);
  await assertRefused(send(undefined, '/../package.json'), 404, /not found/);
});

test('every described command is refused below its role', async () => {
  const operations = Object.values(openApi.paths).flatMap(({ post }) => (post['x-role'] ? [post] : []));
  assert.ok(operations.length > 200);
  for (const { operationId, 'x-role': needed } of operations.filter((each) => each['x-role'] !== 'read')) {
    const role = ROLES[ROLES.indexOf(needed) - 1];
    await assertRefused(send(role, `/api/${operationId}`, {}), 403, new RegExp(`needs the role ${needed}`));
  }
  assert.equal((await send('read', '/api/tsig-key.get?name=xfr')).body.result.secret, '(secret)');
});

test('JSON values are arguments, and history names the token', async () => {
  const history = { user: 'portal', message: 'ticket 7' };
  assert.equal((await send('lists', '/api/name-node.add', { list: 'ads', name: 'a.example', history })).status, 200);
  const { items } = (await send('read', '/api/history.list', { 'max-results': 1, feeds: false })).body;
  assert.deepEqual(
    items.map(({ user, channel }) => [user, channel]),
    [['portal', 'http:lists']],
  );
  const { body } = await send('write', '/api/server.update', { 'versioncheck-interval': 3 });
  assert.match(body.warnings[0], /has no effect/);
});

test('bad requests get a status and a cause', async () => {
  await assertRefused(send('admin', '/api/view.gte', {}), 404, /did you mean 'view.get'/);
  await assertRefused(send('admin', '/api/view.get?name=none'), 404, /not found/);
  await assertRefused(send('admin', '/api/stop'), 405, /send stop with POST/);
  await assertRefused(send('admin', '/api/version', { type: 'stop' }), 400, /differs from the command/);
  await assertRefused(send('admin', '/api/resolver.flush?target=x', { name: 'world' }), 400, /not in the URL/);
  await assertRefused(send('admin', '/api/view.get', '{"name": hush}'), 400, /not valid JSON in UTF-8(?!.*hush)/);
  await assertRefused(send('admin', '/api/view.update', { name: 'world', comment: null }), 400, /comment: null/);
  await assertRefused(send('admin', '/api/name-list.add', { name: 'ads' }), 409, /already exists/);
  await assertRefused(send('admin', '/api/connection.subscribe-all', {}), 400, /needs a channel/);
});

test('a batch carries a transaction, which is never dropped in silence', async () => {
  const [begin, commit] = [{ type: 'transaction.begin' }, { type: 'transaction.commit' }];
  const add = (put) => ({ type: 'transaction.add', steps: [{ put }] });
  const view = { object: 'view', name: 'kids', resolver: 'world' };
  await assertRefused(send('write', '/api/transaction.begin', {}), 400, /\/api\/batch/);
  await assertRefused(send('write', '/api/batch', [begin, add(view)]), 400, /no transaction.commit/);
  const { body } = await send('write', '/api/batch', [begin, add({ ...view, resolver: 'none' }), commit]);
  assert.deepEqual([body.responses.length, body.problems.length], [2, 1]);
  assert.equal((await send('write', '/api/batch', [begin, add(view), commit])).body.responses[2].result.added, '1');
});

test('a writer cannot give itself a higher role', async () => {
  await send('write', '/api/layer.add', { name: 'mine', priority: 4 });
  for (const [command, fields] of [
    ['http-token.update', { name: 'write', role: 'admin' }],
    ['http-token.add', { name: 'read', layer: 'mine', role: 'admin' }],
    ['http-token.add', { name: 'new', role: 'admin', sha256: 'a'.repeat(64) }],
    ['http-token.delete', { name: 'admin' }],
    ['http-listener.update', { name: 'desk', listen: '127.0.0.1#1' }],
  ]) {
    await assertRefused(send('write', `/api/${command}`, fields), 403, /gives access to the server/);
  }
});

test('the OpenAPI schemas accept real requests and responses, and refuse wrong ones', async () => {
  const ajv = new Ajv({ strict: false }).addSchema(openApi, 'api');
  const schemaAt = (command, part) =>
    ajv.getSchema(`api#/paths/~1api~1${command}/post/${part}/content/application~1json/schema`);
  const policy = { name: 'block', selector: ['qname', ['ads', 'subdomain']], action: 'answer-nxdomain' };
  for (const [command, request] of [
    ['policy.add', policy],
    ['history.list', { 'max-results': 2 }],
  ]) {
    assert.ok(schemaAt(command, 'requestBody')(request), command);
    assert.ok(!schemaAt(command, 'requestBody')({ ...request, nonsense: 1 }), command);
    assert.ok(schemaAt(command, 'responses/200')((await send('write', `/api/${command}`, request)).body), command);
  }
  assert.ok(!schemaAt('policy.add', 'requestBody')({ ...policy, selector: ['qname', ['ads', 'nonsense']] }));
  for (const { post } of Object.values(openApi.paths)) {
    const schema = post.requestBody.content['application/json'].schema;
    assert.ok(ajv.validateSchema(schema), `${post.operationId}: ${ajv.errorsText()}`);
  }
});

test('tokens come from files too, and stop working when they are replaced or deleted', async () => {
  const [first, second] = ['1', '2'].map((digit) => digit.repeat(20));
  const status = async (token) => (await send(token, '/api/version')).status;
  const errors = async () => (await daemon.tell('http-token.get', { name: 'filed' })).errors;
  const rewrite = (text) => daemon.box.write('token', text) && daemon.process.kill('SIGHUP');
  await daemon.tell('http-token.add', { name: 'filed', 'token-file': daemon.box.write('token', `\ufeff${first}\r\n`) });
  assert.equal(await status(first), 200);
  rewrite('short');
  assert.match((await eventually(errors))[0], /at least 16/);
  assert.equal(await status(first), 401);
  rewrite(second);
  await eventually(async () => (await status(second)) === 200 && (await errors()) === undefined);
  const { token } = await daemon.tell('http-token.generate', { name: 'filed' });
  assert.deepEqual([await status(second), await status(token)], [401, 200]);
  await daemon.tell('http-token.delete', { name: 'filed' });
  assert.equal(await status(token), 401);
  for (const secret of [token, second, ...Object.values(tokens)]) assert.ok(!daemon.log.includes(secret));
});

test('TLS is needed off loopback, takes a renewed certificate, and never falls back to plain HTTP', async () => {
  const { box } = daemon;
  const port = await freePort();
  const listener = { name: 'secure', listen: `127.0.0.1#${port}`, 'tls-certificate': 'web' };
  await assert.rejects(daemon.tell('http-listener.add', { name: 'open', listen: '192.0.2.1#80' }), /in the clear/);
  await daemon.tell('tls-certificate.add', {
    name: 'web',
    'certificate-file': box.path('web.pem'),
    'key-file': box.path('web.key'),
  });
  await daemon.tell('http-listener.add', listener);
  assert.match((await daemon.tell('http-listener.get', { name: 'secure' })).errors[0], /web is not loaded/);
  await assert.rejects(send('read', '/', undefined, { port }), { code: 'ECONNREFUSED' });
  let ca;
  for (const issuer of ['first', 'second']) {
    ca = issue(box, issuer).cert;
    issue(box, 'web', { issuer, names: 'IP:127.0.0.1' });
    daemon.process.kill('SIGHUP');
    await eventually(async () => (await send('read', '/api/version', undefined, { port, ca })).status === 200);
  }
  assert.equal((await send('admin', '/api/http-listener.delete', { name: 'secure' }, { port, ca })).status, 200);
  await assert.rejects(send('read', '/', undefined, { port, ca }), { code: 'ECONNREFUSED' });
});

test('the listener and its tokens survive a takeover', async () => {
  const old = daemon;
  daemon = await Object.assign(new Daemon(), old, { args: ['--takeover'] }).start();
  assert.equal((await old.process.finished).status, 0, old.log);
  assert.equal((await send('read', '/api/process-information')).body.result.pid, String(daemon.process.pid));
});
