// The help-desk page in Chromium. With SCREENSHOTS=FOLDER, it saves pictures of the page there.
import assert from 'node:assert/strict';
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { after, before, test } from 'node:test';
import { chromium } from 'playwright-core';
import { Authority } from '#test/authority.js';
import { Sandbox } from '#test/cli.js';
import { eventually } from '#test/daemon.js';
import { ask } from '#test/dns.js';
import { startHttpSite } from '#test/http-site.js';

const MARKUP = '<img src=x onerror=alert(1)><b>ticket 7</b>';
const NO_BACKGROUND_TRAFFIC = [
  ...['--disable-gpu', '--disable-quic', '--no-first-run', '--disable-background-networking'],
  ...['--disable-component-update', '--disable-sync', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1'],
];
const upstream = new Authority();
const requested = [];
const pageErrors = [];
let site;
let browser;
let page;

before(async () => {
  upstream.script = ({ text }) => {
    const [name, type] = text.split(' ');
    if (/^(?:broken|missing)/.test(name)) return { ra: true, rcode: name.startsWith('broken') ? 2 : 3 };
    return { ra: true, answer: type === 'A' ? `${name}. 300 A 192.0.2.1` : [] };
  };
  await upstream.listen();
  const box = new Sandbox();
  const more = `
    { object => name-list name => scams }
    { object => feed name => malware list => malware url => 'file://${box.write('malware.txt', 'bad.example\n')}' }
    { object => feed name => '<i>ads</i>' list => ads url => 'file://${box.path('none.txt')}' }
    { object => policy name => block-scams selector => (qname (scams subdomain)) action => answer-nxdomain }
    { object => binding policy => block-scams view => world priority => 10 }
    { object => policy name => portal selector => (qname-is (old.example exact)) action => (answer ((A 192.0.2.80))) }
    { object => binding policy => portal view => world priority => 20 }
    { object => view-selector source-address => 100.64.0.0/10 view => world }
    { object => view-selector source-address => 127.0.0.0/8 view => world }`;
  site = await startHttpSite(['read'], { box, more, resolver: `forward => ((. only (${upstream.endpoint})))` });
  await site.daemon.tell('view-selector.delete');
  await site.daemon.tell('name-node.add', { list: 'scams', name: 'bücher.example', history: { message: MARKUP } });
  const executablePath = execFileSync('sh', ['-c', 'command -v chromium'], { encoding: 'utf8' }).trim();
  browser = await chromium.launch({ executablePath, args: NO_BACKGROUND_TRAFFIC });
  page = await browser.newPage({ viewport: { width: 1280, height: 900 } });
  page.setDefaultTimeout(90_000);
  page.on('request', (request) => requested.push(`${request.method()} ${new URL(request.url()).host}`));
  page.on('pageerror', (error) => pageErrors.push(error.message));
  await page.goto(`http://127.0.0.1:${site.port}/`);
});

after(async () => {
  await browser?.close();
  await site?.daemon.stop();
  upstream.close();
});

async function submitToken(token) {
  await page.getByLabel('Access token').fill(token);
  await page.getByRole('button', { name: 'Sign in' }).click();
}

async function signIn() {
  await page.locator('main:visible, #sign-in:visible').waitFor();
  if (await page.locator('#sign-in').isVisible()) await submitToken(site.tokens.read);
}

async function check(name, client = '100.64.0.7') {
  await page.getByLabel('Website or name').fill(name);
  await page.getByLabel("Subscriber's IP address").fill(client);
  await page.keyboard.press('Enter');
  return page.locator('.verdict', { hasNotText: 'Checking…' }).innerText();
}

async function saveScreenshot(name) {
  if (process.env.SCREENSHOTS) await page.screenshot({ path: join(process.env.SCREENSHOTS, name), fullPage: true });
}

test('a wrong token shows nothing', async () => {
  await signIn();
  await page.getByRole('button', { name: 'Sign out' }).click();
  await submitToken('wröng');
  await page.getByText('That token is not accepted.').waitFor();
  assert.equal(await page.locator('main').isVisible(), false);
});

test('a name and an address get an answer in plain words', async () => {
  await signIn();
  assert.match(await check(' https://www.Bücher.example/cart?id=1 '), /^Blocked by us.*policy 'block-scams'/s);
  assert.match(await check('someone@shop.example'), /^Not blocked.*192\.0\.2\.1/s);
  assert.match(await check('old.example'), /^Sent to another address by us.*192\.0\.2\.80/s);
  assert.match(await check('shop.example', '203.0.113.9'), /^We do not serve this address/);
  assert.match(await check('missing.example'), /^This name does not exist/);
  assert.match(await check('broken.example'), /^The lookup failed/);
  assert.match(await check('shop.example', '100.64.0'), /^That is not an IP address/);
  for (const name of ['my shop', 'a..example', '100.64.0.7']) assert.match(await check(name), /^That is not the name/);
});

test('the graphs follow real queries', async () => {
  await signIn();
  const value = async (id) => Number.parseFloat(await page.locator(`#${id} .value`).innerText());
  const names = ['shop.example', 'shop.example', 'shop.example', 'xn--bcher-kva.example', 'broken.example'];
  await eventually(async () => {
    for (const name of names) await ask(site.daemon.port, name);
    const [queries, ...parts] = await Promise.all(['queries', 'failures', 'blocks'].map(value));
    return parts.every((part) => part > 0 && part < queries / 2) && (await value('hits')) > 50;
  }, 90);
  assert.match(await page.locator('#blocks path').getAttribute('d'), /^M[\d. ]+(?:L[\d. ]+)+$/);
});

test("users' text stays text, on a wide screen and on a phone, and nothing is loaded from elsewhere", async () => {
  await signIn();
  await page.locator('#feeds li', { hasText: /Up to date.*malware.*1 entry, last good update/ }).waitFor();
  await page.locator('#feeds li', { hasText: /Updates fail.*<i>ads<\/i>/ }).waitFor();
  await page.locator('#changes li', { hasText: MARKUP }).waitFor();
  assert.ok((await check('bücher.example')).includes(MARKUP));
  assert.equal(await page.locator('img, b, i').count(), 0);
  for (const width of [1280, 340]) {
    await page.setViewportSize({ width, height: 800 });
    assert.equal(await page.evaluate('document.documentElement.scrollWidth'), width);
    await saveScreenshot(`help-desk-${width}.png`);
  }
  assert.deepEqual([...new Set(requested)], [`GET 127.0.0.1:${site.port}`]);
  assert.deepEqual(pageErrors, []);
});

test('it says when the server is gone, recovers, and signs out when its token is replaced', async () => {
  await signIn();
  await site.daemon.stop();
  await page.getByText('may be out of date').waitFor();
  await site.daemon.start();
  await page.getByText('may be out of date').waitFor({ state: 'hidden' });
  site.tokens.read = (await site.daemon.tell('http-token.generate', { name: 'read' })).token;
  await page.getByText('Your token is no longer accepted.').waitFor();
});
