import assert from 'node:assert/strict';
import { test } from 'node:test';
import { gunzipSync } from 'node:zlib';
import { readLists } from '#dist/engine/lists/readers/read.js';
import { CASES, campaign, refused } from './support/campaign.js';
import { chopped, mutateBytes } from './support/mutate.js';

const decoded = (text) => Buffer.from(text, 'base64');
const TAR_GZ = decoded(
  'H4sIAAAAAAACA+3QsQrCMBhF4cw+RZ9Acv/GRh+nQ0GhUmki+PjWDpXTQQdREHKW9KbLR/pTyu7L+akmhPmcWp++iVq+53v5oOgq737QNeV2rCo3DsPLh3j3/087Dilr293a86XvNo9lWDVWwNphNVgRa491wJLnpEbkiB4RJIpEkmgSUaLKqLLVG1FlVBlVRpVRZVQZVUZV/VS5UqlU+qw7XxdvngAIAAA=',
);

/** The names host1.example to host30.example, as each program packs them. */
const PACKED = {
  xz: decoded(
    '/Td6WFoAAATm1rRGAgAhAQwAAACPmEGc4AG4AE9dADQbys4dplmCEoUyorooe2PNl7kDQZr47KT2hTQOAi9U6jUYmNMJbWJwy/SidLO6vTMPbUGIWcRVnLeKJuyS7RBjzcVWP1reNhtBYH3SnwAAAMkoWQVm4WL2AAFruQMAAADP7gSuscRn+wIAAAAABFla',
  ),
  bzip2: decoded(
    'QlpoMTFBWSZTWa4cjfgAAGTZgAAQAAF/4CJGzEAgAGhGmqM9NUaAAbVT/VQABoybQAMsTa6p6a4TZbbbd2kklaqn0zAgkgRWKqqqqxbQCkA7gHcArAKQD2AfQCsAtALQD8XckU4UJCuHI34A',
  ),
  zstd: decoded(
    'KLUv/WS5AKUDAAQDaG9zdDEuZXhhbXBsZQpob3N0MjM0NTY3ODkxMDExMTExMTExMTIyMjIyMjIyMjIzHQBgEyAfkBmQBcgHZAZkAfIBmQFZQL6MyQxjslxMPovJrGKyUEy+iclMYrJETL50OBAcDBwCjgMHA4eA48DBxjHtFY62ww==',
  ),
  zip: decoded(
    'UEsDBBQAAAAIAGihmF0wOe0KWgAAALkBAAAEAAAAbGlzdF3QOwqAMAAE0d7DiLvxexyLQIqIghY5ftKFsZzuMel+P42xnNeT45BaGRVQM2pBragNtaMOlCYmNSJH9IggUSSSRJOIElWmyr9HVJkqU2WqTJWpMlWmKnRVBVBLAQIeAxQAAAAIAGihmF0wOe0KWgAAALkBAAAEAAAAAAAAAAEAAACkgQAAAABsaXN0UEsFBgAAAAABAAEAMgAAAHwAAAAAAA==',
  ),
  tgz: TAR_GZ,
  tar: gunzipSync(TAR_GZ),
};

test('packed list files', (context) =>
  campaign(context, { cases: CASES / 10, shares: { refused: 0.2, read: 0.02 } }, async (random, round) => {
    const kind = random.pick(Object.keys(PACKED));
    const bytes = random.oneIn(10) ? PACKED[kind] : mutateBytes(random, Buffer.from(PACKED[kind]));
    round.kind = kind;
    round.input = bytes;
    try {
      const options = { tolerance: 'none', 'max-unpacked-size': 1 << 20 };
      const { edit } = await readLists([{ label: 'in', bytes: chopped(random, bytes) }], options);
      // Only tar has no checksum of its files. A file that lost its magic number is text, and may have no entries.
      if (kind !== 'tar' && edit.count > 1) assert.equal(edit.count, 30);
      return 'read';
    } catch (error) {
      return refused(error);
    }
  }));
