import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { test } from 'node:test';
import { addDeclared } from './declared.js';
import { addObserved } from './observed.js';
import { RECORDS } from './sample.js';
import { Surface } from './surface.js';

test('every recorded flag, command, field, export and JSON shape is still there', async () => {
  const surface = new Surface();
  await addDeclared(surface);
  await addObserved(surface);
  assert.deepEqual(surface.breaksOf(Surface.parse(readFileSync(join(RECORDS, 'surface.json'), 'utf8'))), []);
});

test('additions and dropped demands pass; removals, changes and new demands do not', () => {
  const surfaceOf = (traits, output) => {
    const surface = Surface.parse(JSON.stringify(traits));
    surface.addShape('output', output);
    return Surface.parse(String(surface));
  };
  const earlier = surfaceOf({ add: ['name', 'requires name'], stop: [] }, [{ count: 1 }]);
  const larger = surfaceOf({ add: ['name', 'tag'], stop: [], new: ['requires x'] }, [{ count: 2, more: true }]);
  assert.deepEqual(larger.breaksOf(earlier), []);
  assert.deepEqual(surfaceOf({ add: ['tag', 'requires tag'] }, [{ count: '1' }]).breaksOf(earlier), [
    'add lost name',
    'add now requires tag',
    'output lost [].count: number',
    'stop is gone',
  ]);
});
