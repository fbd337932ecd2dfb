import assert from 'node:assert/strict';
import { test } from 'node:test';
import Database from 'better-sqlite3';
import { formatName } from '#dist/engine/dns/name.js';
import { RecordPile } from '#dist/engine/lists/record-pile.js';
import { MIGRATIONS } from '#dist/engine/store/migrations.js';

/** Upgrades a database of format 1 whose name-list has these keys. */
function upgrade(keys) {
  const pile = new RecordPile();
  for (const key of keys) pile.add(Buffer.from(key, 'latin1'), 0, key.length, 0);
  const records = Buffer.concat(pile.sorted());
  const database = new Database(':memory:');
  try {
    MIGRATIONS[0](database);
    database
      .prepare(
        "INSERT INTO lists (id, type, name, layer, count, size, version) VALUES (1, 'name-list', 'l', 'o', ?, ?, 1)",
      )
      .run(keys.length, records.length);
    database
      .prepare('INSERT INTO list_blocks (list, first, records) VALUES (1, ?, ?)')
      .run(Buffer.from('a.test'), records);
    MIGRATIONS[1](database);
  } finally {
    database.close();
  }
}

test('the upgrade takes every octet of a name in its escaped form, and refuses a raw one that cannot be packed', () => {
  const escaped = Array.from({ length: 256 }, (_, byte) => formatName(String.fromCharCode(2, 0x62, byte, 0)));
  assert.doesNotThrow(() => upgrade(['a.test', ...escaped]));
  for (const byte of [0x00, 0x0a, 0x20, 0x7f, 0x80, 0xf3, 0xff]) {
    const keys = ['a.test', `b${String.fromCharCode(byte)}.test`, 'c.test'];
    assert.throws(() => upgrade(keys), /the entries do not match the header of name-list 'l'/, `byte ${byte}`);
  }
});
