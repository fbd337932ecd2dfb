import { Refusal } from '../../engine/base/errors.js';
import { hasRole, type RoleHolder, requireRole } from '../../engine/base/roles.js';
import { readUnconfirmed, removeUnconfirmed } from '../../engine/config/history/unconfirmed.js';
import { entryKindOfList } from '../../engine/config/kinds.js';
import { type Command, defineCommand } from '../../engine/control/command.js';
import { revisionNumber } from '../../engine/control/commands/history.js';
import { many, one } from '../../engine/control/result.js';
import { field } from '../../engine/schema/fields.js';
import type { Contents } from '../../engine/store/connection.js';
import ConfirmDeadlines from './service.js';

function confirmIn(contents: Contents, revision: number | undefined, client: RoleHolder): number[] {
  const confirmed = removeUnconfirmed(contents, (waiting) => (revision ?? waiting) === waiting);
  const changesObjects = (number: number): boolean =>
    contents.history.objectsOf(number).some(({ type }) => entryKindOfList(type) === undefined);
  const other = hasRole(client, 'write') ? undefined : confirmed.find(changesObjects);
  if (other !== undefined) requireRole(client, 'write', `revision ${other} changes more than lists, so confirming it`);
  if (confirmed.length > 0) return confirmed;
  const subject = revision === undefined ? 'no change is' : `revision ${revision} is not`;
  throw new Refusal('nothing to confirm', `${subject} waiting; history shows whether one was already undone`);
}

const commands: Command[] = [
  defineCommand({
    name: 'history.confirm',
    help: 'Keeps the changes that were made with confirm, which would otherwise be undone.',
    access: 'lists',
    fields: { revision: field(revisionNumber, 'Only this one.') },
    result: one({ confirmed: 'The revisions that were waiting.' }),
    async run({ revision }, { configuration, table, host, session }) {
      // It takes its turn among the changes, so it comes either wholly before an undo or wholly after it.
      const confirmed = await configuration.writeState((contents) => confirmIn(contents, revision, session));
      host.log('notice', `revision ${confirmed.join(', ')} confirmed by ${session.origin}`);
      if (table.live) table.service(ConfirmDeadlines).schedule();
      return { confirmed };
    },
  }),
  defineCommand({
    name: 'history.unconfirmed',
    help: 'Lists the revisions that will be undone unless they are confirmed.',
    access: 'read',
    readsFile: true,
    result: many({ revision: 'Its number.', deadline: 'When it is undone.', user: 'Who made it.', command: 'How.' }),
    run: (_args, { configuration }) =>
      configuration.store.read((contents) =>
        readUnconfirmed(contents).map(({ revision, deadline }) => {
          const made = contents.history.get(revision);
          return { revision, deadline: new Date(deadline).toISOString(), user: made?.user, command: made?.command };
        }),
      ),
  }),
];

export default commands;
