import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { test } from 'node:test';

const DOCS = readdirSync('docs', { recursive: true })
  .filter((name) => name.endsWith('.md'))
  .map((name) => join('docs', name));
const PAGES = ['README.md', 'CONTRIBUTING.md', ...DOCS];

const proseOf = (page) => readFileSync(page, 'utf8').replace(/^```.*?^```/gms, '');

/** The anchors that GitHub gives to a page's headings. */
function anchorsOf(page) {
  const anchors = new Set();
  for (const [, heading] of proseOf(page).matchAll(/^#+ (.*)/gm)) {
    const stem = heading
      .toLowerCase()
      .replace(/[^\w -]/g, '')
      .replaceAll(' ', '-');
    let anchor = stem;
    for (let count = 1; anchors.has(anchor); count++) anchor = `${stem}-${count}`;
    anchors.add(anchor);
  }
  return anchors;
}

function relativeLinksOf(page) {
  const prose = proseOf(page).replace(/`[^`\n]*`/g, '');
  return Array.from(prose.matchAll(/\]\((?!\w+:)([^)#]*)(?:#([^)]*))?\)/g), ([, path, anchor]) => ({
    page,
    file: path === '' ? page : join(dirname(page), path),
    anchor,
  }));
}

const links = PAGES.flatMap(relativeLinksOf);

test('every relative link leads to a file, and to a heading if it names one', () => {
  const broken = links.filter(({ file, anchor }) => !existsSync(file) || (anchor && !anchorsOf(file).has(anchor)));
  assert.deepEqual(broken, []);
});

test('the README links to every page', () => {
  const listed = new Set(links.filter(({ page }) => page === 'README.md').map(({ file }) => file));
  assert.deepEqual(
    DOCS.filter((page) => !listed.has(page)),
    [],
  );
});

test('every stated limit has a trial, and every trial a stated limit', () => {
  const rows = Array.from(proseOf('docs/limits.md').matchAll(/^\| (?!Limit +\||-).*\| +(.*?) +\|$/gm), ([, id]) => id);
  const tried = readdirSync('test/limits', { recursive: true })
    .filter((name) => name.endsWith('.test.js'))
    .flatMap((name) => [...readFileSync(join('test/limits', name), 'utf8').matchAll(/\blimit\(\s*(['"])(.*?)\1,/g)])
    .map(([, , id]) => id);
  assert.notEqual(rows.length, 0);
  assert.deepEqual([...new Set(tried)].sort(), rows.sort());
});

test('the sources that the limits and the architecture name exist', () => {
  for (const page of ['docs/limits.md', 'docs/architecture.md']) {
    const sources = Array.from(proseOf(page).matchAll(/`([\w/-]+\.ts)`/g), ([, path]) => path);
    assert.notEqual(sources.length, 0, page);
    const missing = sources.filter((path) => !['src', 'src/engine'].some((folder) => existsSync(join(folder, path))));
    assert.deepEqual(missing, [], page);
  }
});

test('the architecture names every folder of the source and of the engine', () => {
  const named = Array.from(proseOf('docs/architecture.md').matchAll(/^\| `([\w/-]+)` /gm), ([, folder]) => folder);
  const foldersIn = (path) => readdirSync(path, { withFileTypes: true }).filter((entry) => entry.isDirectory());
  const ofEngine = foldersIn('src/engine').map(({ name }) => `engine/${name}`);
  const folders = [...foldersIn('src').map(({ name }) => name), ...ofEngine].filter((name) => name !== 'engine');
  assert.deepEqual(named.filter((name) => existsSync(join('src', name))).sort(), folders.sort());
});
