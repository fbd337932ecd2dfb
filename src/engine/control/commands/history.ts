import { Refusal } from '../../base/errors.js';
import { layerField } from '../../config/kinds.js';
import { MAX_KEPT_REVISIONS, readRetention, setRetention } from '../../config/retention.js';
import { requireRevision } from '../../config/rollback.js';
import { field, required } from '../../schema/fields.js';
import { boolean, integer, size } from '../../schema/scalars.js';
import type { Contents } from '../../store/connection.js';
import type { Revision } from '../../store/history.js';
import { type Command, defineCommand, noteOf } from '../command.js';
import { runRollback } from '../list-jobs/job.js';
import { many, one, type ReturnedTable } from '../result.js';

const MAX_CHANGES_SHOWN = 1000;

export const revisionNumber = integer(0, Number.MAX_SAFE_INTEGER);

const countsHelp = {
  added: 'How many objects and entries it added.',
  changed: 'How many it changed.',
  deleted: 'How many it deleted.',
};

const revisionHelp = {
  revision: 'Its number.',
  time: 'When it was made.',
  user: 'Who made it.',
  command: 'The command that made it.',
  message: 'Why it was made.',
  feed: 'The feed that made it, if one did.',
  ...countsHelp,
};

type RevisionRow = Record<keyof typeof revisionHelp, string | number | undefined>;

function revisionToTable({
  revision,
  time,
  user,
  command,
  message,
  feed,
  added,
  changed,
  deleted,
}: Revision): RevisionRow {
  return { revision, time: new Date(time).toISOString(), user, command, message, feed, added, changed, deleted };
}

function changesOf({ history }: Contents, revision: number): ReturnedTable[] {
  const objects = history
    .objectsOf(revision, MAX_CHANGES_SHOWN)
    .map(({ type, layer, identity, action }) => ({ object: type, ...layerField(layer), ...identity, action }));
  const entries = history.entriesOf(revision).map(({ type, layer, name, ...counts }) => ({
    object: type,
    ...layerField(layer),
    name,
    action: 'entries',
    ...counts,
  }));
  return [...objects, ...entries.slice(0, MAX_CHANGES_SHOWN)];
}

function* newestFirst({ history }: Contents, limit: number): Generator<RevisionRow> {
  let revision = history.get(history.latest());
  for (let left = limit; left > 0 && revision !== undefined; left--) {
    yield revisionToTable(revision);
    revision = history.before(revision.revision);
  }
}

export const historyCommands: Command[] = [
  defineCommand({
    name: 'history.list',
    help: 'Lists the revisions that are kept, newest first.',
    access: 'read',
    readsFile: true,
    fields: { 'max-results': field(integer(), 'Returns at most this many.') },
    result: many(revisionHelp),
    run: ({ 'max-results': limit = Number.POSITIVE_INFINITY }, { configuration }) =>
      configuration.store.stream((contents) => newestFirst(contents, limit)),
  }),
  defineCommand({
    name: 'history.get',
    help: 'Shows a revision and the objects that it changed.',
    access: 'read',
    readsFile: true,
    fields: { revision: required(revisionNumber, 'Its number.') },
    result: one('The fields of history.list, and in changes the key of each object with what was done to it.'),
    run: ({ revision: number }, { configuration }) =>
      configuration.store.read((contents) => {
        requireRevision(contents, number);
        const revision = contents.history.get(number);
        if (revision === undefined) throw new Refusal('no such revision', `revision ${number} is no longer kept`);
        return { ...revisionToTable(revision), changes: changesOf(contents, number) };
      }),
  }),
  defineCommand({
    name: 'history.rollback',
    help: 'Makes a new revision that restores objects and lists to how they were just after an earlier one.',
    access: 'write',
    writes: true,
    fields: {
      revision: required(revisionNumber, 'The revision to go back to.'),
      check: field(boolean, 'Only says what it would do.'),
    },
    result: one({ revision: 'The new revision.', ...countsHelp }),
    async run({ revision: wanted, check = false }, context) {
      const note = noteOf({ ...context.request, type: `history.rollback revision=${wanted}` }, context);
      const { revision, tally, warnings } = await runRollback(context.configuration, { revision: wanted, note, check });
      context.warn(...warnings);
      return { revision, added: tally.added, changed: tally.changed, deleted: tally.deleted };
    },
  }),
  defineCommand({
    name: 'history.retention',
    help: 'Shows or sets how much history is kept. The latest change can always be undone.',
    access: 'admin',
    fields: {
      'max-revisions': field(integer(2, MAX_KEPT_REVISIONS), 'The most revisions to keep.'),
      'max-bytes': field(size, 'The most space that they may take.'),
    },
    result: one({
      'max-revisions': 'The limit on revisions.',
      'max-bytes': 'The limit on their size.',
      revisions: 'How many are kept now.',
      bytes: 'Their size now.',
    }),
    run({ 'max-revisions': revisions, 'max-bytes': bytes }, { configuration: { store } }) {
      if (revisions !== undefined || bytes !== undefined) {
        store.write((contents) => {
          const { maxRevisions, maxBytes } = readRetention(contents);
          setRetention(contents, { maxRevisions: revisions ?? maxRevisions, maxBytes: bytes ?? maxBytes });
        });
      }
      return store.read((contents) => {
        const { maxRevisions, maxBytes } = readRetention(contents);
        const { history } = contents;
        const kept = { revisions: history.count(), bytes: history.bytes() };
        return { 'max-revisions': maxRevisions, 'max-bytes': maxBytes, ...kept };
      });
    },
  }),
];
