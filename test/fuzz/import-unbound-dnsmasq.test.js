import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { test } from 'node:test';
import { fileURLToPath } from 'node:url';
import { applyTransaction } from '#dist/engine/client/client.js';
import { openScratch } from '#dist/engine/client/offline.js';
import { readDnsmasq } from '#dist/engine/convert/dnsmasq/read.js';
import { DNSMASQ_TERMS } from '#dist/engine/convert/dnsmasq/vocabulary.js';
import { buildObjects } from '#dist/engine/convert/objects/build.js';
import { convertedTables } from '#dist/engine/convert/output.js';
import { ConversionLog } from '#dist/engine/convert/report.js';
import { ConfigurationFile, SourceFiles } from '#dist/engine/convert/source-files.js';
import { readUnbound } from '#dist/engine/convert/unbound/read.js';
import { UNBOUND_TERMS } from '#dist/engine/convert/unbound/vocabulary.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { mutateText } from './support/mutate.js';

/** A conversion costs as much as a thousand cases of a parser. */
const cases = Math.max(300, CASES / 1000);
const WORDS = [
  '0',
  '53',
  '70000',
  'yes',
  '""',
  '.',
  'a.example',
  '10.0.0.1',
  '::/0',
  'eth0',
  'allow',
  'kids',
  'static',
  '#',
];

const MADE_UP_LINES = {
  unbound(random) {
    const clause = random.pick(['server', 'server', 'server', 'forward-zone', 'stub-zone', 'auth-zone', 'rpz', 'view']);
    const [name, { form }] = random.pick([...UNBOUND_TERMS.get(clause)]);
    const words = Array.from({ length: Number(form[1] ?? 1) }, () => (form === '?' ? 'yes' : random.pick(WORDS)));
    return `${clause}: ${clause === 'server' ? '' : 'name: a.example'} ${name}: ${words.join(' ')}`;
  },
  dnsmasq(random) {
    const [name, { form }] = random.pick([...DNSMASQ_TERMS]);
    const words = random.several(4, () => random.pick(WORDS));
    return form === '' ? name : `${name}=${random.oneIn(3) ? `/${words.join('/')}` : words.join(',')}`;
  },
};

for (const [program, read] of Object.entries({ unbound: readUnbound, dnsmasq: readDnsmasq })) {
  const folder = fileURLToPath(new URL(`../fixtures/importing/${program}`, import.meta.url));
  const lines = readFileSync(`${folder}/${program}.conf`, 'utf8').split('\n');
  // The lines that others depend on always stay.
  const isNeeded = (line) => /:$|^\s+(?:name|define-tag):/.test(line);

  test(`the reader of ${program}`, (context) => {
    const scratch = openScratch();
    context.after(() => scratch.close());
    return campaign(context, { cases, shares: { converted: 0.2, refused: 0.05 } }, async (random, round) => {
      const kept = lines.filter((line) => isNeeded(line) || random.oneIn(3));
      const text = [...kept, ...random.several(3, () => MADE_UP_LINES[program](random))].join('\n');
      round.input = random.oneIn(4) ? mutateText(random, text) : text;
      const report = new ConversionLog();
      const main = new ConfigurationFile(`${folder}/made-up.conf`, [Buffer.from(round.input)]);
      let converted;
      try {
        const description = await read({
          report,
          files: new SourceFiles(main, report, { sysroot: folder, ignoreMissing: true }),
        });
        report.refuseFailures();
        converted = buildObjects(description, report);
      } catch (error) {
        assert.ok(error.problems?.[0].place ?? error.reason === 'cannot read file', error);
        return refused(error);
      }
      // A problem found this late would name no line.
      const steps = Array.from(random.oneIn(4) ? convertedTables(converted) : [], (put) => ({ put }));
      assert.equal((await applyTransaction(scratch, { check: true }, steps)).problems?.[0].message, undefined);
      return 'converted';
    });
  });
}
