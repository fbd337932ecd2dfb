// Writes docs/reference/ from the declarations in dist/. With --check it only says whether those pages are current.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { channelCommandsPage } from './reference/channel-commands.js';
import { commandsPage } from './reference/commands.js';
import { objectsPage } from './reference/objects.js';

const folder = new URL('../docs/reference/', import.meta.url);
const NOTICE = '<!-- Made by scripts/reference.js from the declarations in src/. Edit those, not this page. -->';

const pages = {
  'objects.md': objectsPage(),
  'channel-commands.md': channelCommandsPage(),
  'commands.md': await commandsPage(),
};

for (const [name, blocks] of Object.entries(pages)) {
  const file = new URL(name, folder);
  const text = `${[NOTICE, ...blocks.flat(Infinity).filter(Boolean)].join('\n\n')}\n`;
  if (!process.argv.includes('--check')) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(file, text);
  } else if (!existsSync(file) || readFileSync(file, 'utf8') !== text) {
    console.error(`docs/reference/${name} is out of date; run: node scripts/reference.js`);
    process.exitCode = 1;
  }
}
