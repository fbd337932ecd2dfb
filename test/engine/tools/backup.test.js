import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { refuseToOverwriteDatabase } from '#dist/cli/output/output-path.js';
import { writeFileAtomically } from '#dist/engine/base/system/atomic-file.js';
import { confirmReplaceable, copyDatabase, inspectDestination } from '#dist/engine/tools/backup.js';
import { configured } from '#test/configuration.js';
import { Console, scratchFolder } from '#test/control.js';

test('a backup replaces an earlier one, another database only by force, and never its own source', async (context) => {
  const path = join(scratchFolder(context), 'backup.vdb2');
  const [site, other] = [await configured(context), await configured(context)];
  await writeFileAtomically(path, (write) => copyDatabase(site.target, write));
  const occupant = inspectDestination(path);
  await confirmReplaceable(site.target, path, occupant, false);
  await assert.rejects(confirmReplaceable(other.target, path, occupant, false), /another database/);
  await confirmReplaceable(other.target, path, occupant, true);
  assert.throws(() => refuseToOverwriteDatabase(path), /is a database/);
  const itself = Console.open(context, { path });
  await assert.rejects(confirmReplaceable(itself.target, path, occupant, true), /the database itself/);
});

test('a backup takes the place of a later revision only by force', async (context) => {
  const folder = scratchFolder(context);
  const [older, newer] = ['older.vdb2', 'newer.vdb2'].map((name) => join(folder, name));
  const site = await configured(context);
  await writeFileAtomically(older, (write) => copyDatabase(site.target, write));
  await site.tell('name-list.add name=later');
  await writeFileAtomically(newer, (write) => copyDatabase(site.target, write));
  const occupant = inspectDestination(newer);
  const { target } = Console.open(context, { path: older });
  await assert.rejects(confirmReplaceable(target, newer, occupant, false), /at revision 3, and the copy would be at 2/);
  await confirmReplaceable(target, newer, occupant, true);
});

test("a killed process's log at the destination is not paired with a new file", (context) => {
  const path = join(scratchFolder(context), 'backup.vdb2');
  writeFileSync(`${path}-wal`, '');
  assert.throws(() => inspectDestination(path), /in use/);
});
