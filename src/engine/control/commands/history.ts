import { Refusal } from '../../base/errors.js';
import { changesOfRevision } from '../../config/history/changes.js';
import { MAX_KEPT_REVISIONS, readRetention, setRetention } from '../../config/history/retention.js';
import { requireRevision } from '../../config/history/rollback.js';
import { findRevisions, type HistorySubject, type RevisionFilter } from '../../config/history/search.js';
import { objectTypeName } from '../../config/kinds.js';
import { anyValue, mapOf } from '../../schema/containers.js';
import { type DecodedFields, field, required } from '../../schema/fields.js';
import { pointInTime } from '../../schema/monitoring/query-search.js';
import { objectType } from '../../schema/registry.js';
import { boolean, integer, reference, size, string } from '../../schema/scalars.js';
import type { Contents } from '../../store/connection.js';
import type { Revision } from '../../store/history.js';
import { type Command, defineCommand, noteOf } from '../command.js';
import { runUndo } from '../list-jobs/job.js';
import { checkFields } from '../request.js';
import { many, one } from '../result.js';
import { ALL_LAYERS, keyDeclarations, optional } from './objects/request.js';

export const revisionNumber = integer(0, Number.MAX_SAFE_INTEGER);

const countsHelp = {
  added: 'How many objects and entries it added.',
  changed: 'How many it changed.',
  deleted: 'How many it deleted.',
};

const revisionHelp = {
  revision: 'Its number.',
  time: 'When it was made.',
  user: 'Who made it, as the client claimed.',
  channel: 'The channel or HTTP token by which it came in, if it did.',
  command: 'The command that made it.',
  message: 'Why it was made.',
  feed: 'The feed that made it, if one did.',
  ...countsHelp,
};

type RevisionRow = Record<keyof typeof revisionHelp, string | number | undefined>;

function revisionToTable(found: Revision): RevisionRow {
  const { revision, user, channel, command, message, feed, added, changed, deleted } = found;
  const time = new Date(found.time).toISOString();
  return { revision, time, user, channel, command, message, feed, added, changed, deleted };
}

const listFields = {
  'max-results': field(integer(), 'Returns at most this many.'),
  since: field(pointInTime, 'Only those made at or after this time.'),
  until: field(pointInTime, 'Only those made at or before this time. The first is the one that was in force then.'),
  user: field(string, 'Only those of this user.'),
  feeds: field(boolean, 'Includes those that feeds made.', { default: 'true' }),
  object: field(objectTypeName, 'Only those that changed an object, or a list entry, of this type.'),
  match: field(mapOf(anyValue), 'Narrows object to those with these key fields.'),
  layer: field(reference('layer'), 'Narrows object to this layer.'),
};

function subjectOf({ object, match, layer }: DecodedFields<typeof listFields>): HistorySubject | undefined {
  if (object === undefined) {
    if (match?.size || layer !== undefined) throw new Refusal('syntax error', 'match and layer need object');
    return undefined;
  }
  const type = objectType(object);
  const key = checkFields(optional(keyDeclarations(type)), Object.fromEntries(match ?? []));
  return { type, match: key, layer: layer === ALL_LAYERS ? undefined : layer };
}

function* listRows(
  contents: Contents,
  filter: RevisionFilter,
  limit: number,
): Generator<RevisionRow & Record<'action', string | undefined>> {
  if (limit === 0) return;
  let count = 0;
  for (const found of findRevisions(contents, filter)) {
    yield { ...revisionToTable(found), action: found.action };
    if (++count === limit) return;
  }
}

function undoCommand(kind: 'rollback' | 'revert', help: string, revisionHelp: string): Command {
  return defineCommand({
    name: `history.${kind}`,
    help,
    access: 'write',
    writes: true,
    fields: {
      revision: required(revisionNumber, revisionHelp),
      check: field(boolean, 'Only says what it would do.'),
    },
    result: one({ revision: 'The new revision.', ...countsHelp, changes: 'With check, what it would change.' }),
    async run({ revision: wanted, check = false }, context) {
      const note = noteOf({ ...context.request, type: `history.${kind} revision=${wanted}` }, context);
      const options = { kind, revision: wanted, note, check, describes: check };
      const { revision, tally, warnings, changes } = await runUndo(context.configuration, options);
      context.warn(...warnings);
      return { revision, added: tally.added, changed: tally.changed, deleted: tally.deleted, changes };
    },
  });
}

export const historyCommands: Command[] = [
  defineCommand({
    name: 'history.list',
    help: 'Lists the revisions that are kept, newest first.',
    access: 'read',
    readsFile: true,
    fields: listFields,
    result: many({ ...revisionHelp, action: 'With object, what it did to that: added, changed, deleted or entries.' }),
    run(args, { configuration }) {
      const { since, until, user, feeds, 'max-results': limit = Number.POSITIVE_INFINITY } = args;
      const filter = { since, until, user, feeds, subject: subjectOf(args) };
      return configuration.store.stream((contents) => listRows(contents, filter, limit));
    },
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
        return { ...revisionToTable(revision), changes: changesOfRevision(contents, number) };
      }),
  }),
  undoCommand(
    'rollback',
    'Makes a new revision that restores objects and lists to how they were just after an earlier one.',
    'The revision to go back to.',
  ),
  undoCommand(
    'revert',
    'Makes a new revision that undoes one earlier revision, and keeps those after it.',
    'The revision to undo.',
  ),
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
    async run({ 'max-revisions': revisions, 'max-bytes': bytes }, { configuration }) {
      if (revisions !== undefined || bytes !== undefined) {
        await configuration.writeState((contents) => {
          const { maxRevisions, maxBytes } = readRetention(contents);
          setRetention(contents, { maxRevisions: revisions ?? maxRevisions, maxBytes: bytes ?? maxBytes });
        });
      }
      return configuration.store.read((contents) => {
        const { maxRevisions, maxBytes } = readRetention(contents);
        const { history } = contents;
        const kept = { revisions: history.count(), bytes: history.bytes() };
        return { 'max-revisions': maxRevisions, 'max-bytes': maxBytes, ...kept };
      });
    },
  }),
];
