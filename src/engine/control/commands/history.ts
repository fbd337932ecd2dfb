import type { Table } from '../../base/value.js';
import { layerField } from '../../config/kinds.js';
import { MAX_KEPT_REVISIONS, readRetention, setRetention } from '../../config/retention.js';
import { requireRevision } from '../../config/rollback.js';
import { field, required } from '../../schema/fields.js';
import { boolean, integer, size } from '../../schema/scalars.js';
import type { Contents } from '../../store/connection.js';
import type { Revision } from '../../store/history.js';
import { type Command, noteOf, respond, sequence } from '../command.js';
import { runRollback } from '../list-jobs/job.js';
import { numbersToTable } from '../request.js';

const MAX_CHANGES_SHOWN = 1000;

export const revisionNumber = integer(0, Number.MAX_SAFE_INTEGER);

function revisionToTable({ revision, time, user, command, message, added, changed, deleted }: Revision): Table {
  const counts = numbersToTable({ added, changed, deleted });
  return { revision: String(revision), time: new Date(time).toISOString(), user, command, message, ...counts };
}

function changesOf({ history }: Contents, revision: number): Table[] {
  const objects = history
    .objectsOf(revision, MAX_CHANGES_SHOWN)
    .map(({ type, layer, identity, action }) => ({ object: type, ...layerField(layer), ...identity, action }));
  const entries = history.entriesOf(revision).map(({ type, layer, name, ...counts }) => ({
    object: type,
    ...layerField(layer),
    name,
    action: 'entries',
    ...numbersToTable(counts),
  }));
  return [...objects, ...entries.slice(0, MAX_CHANGES_SHOWN)];
}

function* newestFirst({ history }: Contents, limit: number): Generator<Table> {
  const latest = history.latest();
  for (let number = latest; number > latest - limit; number--) {
    const revision = history.get(number);
    if (revision === undefined) return;
    yield revisionToTable(revision);
  }
}

function describeRetention(contents: Contents): Table {
  const { maxRevisions, maxBytes } = readRetention(contents);
  const { history } = contents;
  const kept = { revisions: history.latest() - history.oldest() + 1, bytes: history.bytes() };
  return numbersToTable({ 'max-revisions': maxRevisions, 'max-bytes': maxBytes, ...kept });
}

export const historyCommands: Command[] = [
  {
    name: 'history.list',
    help: 'Lists the revisions that are kept, newest first.',
    fields: { 'max-results': field(integer(), 'Returns at most this many.') },
    run(request, { configuration }) {
      const limit = Number(request['max-results'] ?? Number.POSITIVE_INFINITY);
      return sequence(configuration.store.stream((contents) => newestFirst(contents, limit)));
    },
  },
  {
    name: 'history.get',
    help: 'Shows a revision and the objects that it changed.',
    fields: { revision: required(revisionNumber, 'Its number.') },
    run(request, { configuration }) {
      const number = Number(request.revision);
      return configuration.store.read((contents) => {
        requireRevision(contents, number);
        const revision = contents.history.get(number);
        return respond({ ...(revision && revisionToTable(revision)), changes: changesOf(contents, number) });
      });
    },
  },
  {
    name: 'history.rollback',
    help: 'Makes a new revision that restores objects and lists to how they were just after an earlier one.',
    writes: true,
    fields: {
      revision: required(revisionNumber, 'The revision to go back to.'),
      check: field(boolean, 'Only says what it would do.'),
    },
    async run(request, context) {
      const note = noteOf({ ...request, type: `history.rollback revision=${request.revision}` }, context);
      const rollback = { revision: Number(request.revision), note, check: request.check === 'true' };
      const { revision, tally } = await runRollback(context.configuration, rollback);
      return respond(numbersToTable({ revision, added: tally.added, changed: tally.changed, deleted: tally.deleted }));
    },
  },
  {
    name: 'history.retention',
    help: 'Shows or sets how much history is kept. The latest change can always be undone.',
    fields: {
      'max-revisions': field(integer(2, MAX_KEPT_REVISIONS), 'The most revisions to keep.'),
      'max-bytes': field(size, 'The most space that they may take.'),
    },
    run({ 'max-revisions': revisions, 'max-bytes': bytes }, { configuration: { store } }) {
      if (revisions !== undefined || bytes !== undefined) {
        store.write((contents) => {
          const { maxRevisions, maxBytes } = readRetention(contents);
          setRetention(contents, {
            maxRevisions: revisions === undefined ? maxRevisions : Number(revisions),
            maxBytes: bytes === undefined ? maxBytes : size.decode(bytes),
          });
        });
      }
      return respond(store.read(describeRetention));
    },
  },
];
