import assert from 'node:assert/strict';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { applyTransaction, dumpObjects } from '#dist/engine/client/client.js';
import { openOffline, openScratch } from '#dist/engine/client/offline.js';
import { parseCommand } from '#dist/engine/text/command.js';
import { parseDump } from '#dist/engine/text/parse.js';

export function scratchFolder(test) {
  const folder = mkdtempSync(join(tmpdir(), 'cacheserve-store-'));
  test.after(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** Drives any target with command lines, as one types them at the prompt. */
export class Console {
  constructor(target) {
    this.target = target;
  }

  /** A throw-away database with the default objects, or the one at `path`. It closes when `test` ends. */
  static open(test, { path, ...options } = {}) {
    const settings = { create: 'defaults', ...options };
    const target = path === undefined ? openScratch(settings) : openOffline(path, settings);
    test?.after(() => target.close());
    return new Console(target);
  }

  /** Runs each line, and gives the last response without its `type`. */
  async tell(...lines) {
    let response;
    for (const line of lines) response = await this.target.call(parseCommand(line).request);
    const { type: _type, ...fields } = response;
    return fields;
  }

  async items(line) {
    const items = [];
    for await (const { type: _type, ...fields } of this.target.stream(parseCommand(line).request)) items.push(fields);
    return items;
  }

  async column(line, field = 'name') {
    return (await this.items(line)).map((item) => item[field]);
  }

  async dump(fields = {}) {
    const tables = [];
    for await (const table of dumpObjects(this.target, fields)) tables.push(table);
    return tables;
  }

  load(text, options = {}) {
    const tables = typeof text === 'string' ? Array.from(parseDump(text, 'test'), ({ table }) => table) : text;
    return applyTransaction(
      this.target,
      options,
      tables.map((put) => ({ put })),
    );
  }

  async revision() {
    return Number((await this.tell('database.information')).revision);
  }

  /** Also checks that the refusal changed nothing. */
  async refuses(line, reason, detail = /./) {
    const before = [await this.dump(), await this.revision()];
    await assert.rejects(this.items(line), (error) => {
      assert.equal(error.reason, reason, error.stack);
      assert.match(error.detail, detail);
      return true;
    });
    assert.deepEqual([await this.dump(), await this.revision()], before);
  }

  /** The updates that a daemon would get from now on. */
  async watchUpdates() {
    const updates = [];
    await this.target.table.configuration.subscribe((update) => void updates.push(update));
    updates.length = 0;
    return updates;
  }
}
