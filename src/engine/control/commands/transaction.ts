import type { StepProblem } from '../../base/errors.js';
import { MAX_PROBLEMS, Refusal, StructuredRefusal } from '../../base/errors.js';
import { isTable } from '../../base/value.js';
import type { ChangeResult } from '../../config/configuration.js';
import { objectTypeName } from '../../config/kinds.js';
import { INVALID_CONFIGURATION, InvalidConfiguration, problemToTable } from '../../config/problems.js';
import { Staging } from '../../config/staging.js';
import { anyValue, listOf } from '../../schema/containers.js';
import { field, required } from '../../schema/fields.js';
import { boolean, reference } from '../../schema/scalars.js';
import type { Note } from '../../store/history.js';
import type { ListEdit, ListRef } from '../../store/lists/storage.js';
import { type Command, type CommandContext, defineCommand, noteOf } from '../command.js';
import { nothing, one } from '../result.js';
import { checkConfirm, confirmField } from './confirm-field.js';

interface Transaction {
  readonly staging: Staging;
  readonly note: Note;
  readonly check: boolean;
  readonly force?: boolean;
  readonly wholeLists?: boolean;
  readonly confirm?: number;
}

/** A connection's open transaction, and why its last commit was refused. */
class TransactionState {
  open?: Transaction;
  lastProblems: readonly StepProblem[] = [];

  require(): Transaction {
    if (this.open === undefined) throw new Refusal('no transaction', 'send transaction.begin first');
    return this.open;
  }
}

async function commit({ staging, note, check, ...given }: Transaction, context: CommandContext): Promise<ChangeResult> {
  staging.finish();
  const problems = [...staging.problems];
  const faultySteps = new Set(problems.map(({ step }) => step));
  let reason = INVALID_CONFIGURATION;
  try {
    // After a faulty step the rest is still checked, so that all errors are reported at once.
    const options = { ...given, check: check || problems.length > 0, isIncomplete: problems.length > 0 };
    const result = await context.configuration.change(note, (draft) => staging.apply(draft), options);
    if (problems.length === 0) return result;
  } catch (error) {
    if (!(error instanceof InvalidConfiguration)) throw error;
    if (problems.length === 0) reason = error.reason;
    const located = error.problems.map((problem) => staging.locate(problem));
    problems.push(...located.filter(({ step, path }) => !faultySteps.has(step) || path.length > 0));
  }
  const order = ({ step }: StepProblem): number => step ?? Number.MAX_SAFE_INTEGER;
  const shown = problems.sort((first, second) => order(first) - order(second)).slice(0, MAX_PROBLEMS);
  context.connection.state.of(TransactionState).lastProblems = shown;
  const detail = shown.map(({ message }) => message).join('\n');
  throw new StructuredRefusal(reason, detail, { problems: shown.map(problemToTable) });
}

/** For a caller in the same process. It spares a large list the steps, of which each entry would need one. */
export function addEditToTransaction(connection: CommandContext['connection'], list: ListRef, edit: ListEdit): void {
  const { staging } = connection.state.of(TransactionState).require();
  for (const chunk of edit.chunks) staging.addEntries(list, false, chunk);
}

export const transactionCommands: Command[] = [
  defineCommand({
    name: 'transaction.begin',
    help: 'Starts collecting steps, to be applied as one revision.',
    access: 'write',
    writes: true,
    storesNothing: true,
    fields: {
      check: field(boolean, 'The commit only says what it would do.'),
      replace: field(boolean, 'The commit also deletes whatever the steps do not put.'),
      force: field(boolean, 'Lets replace remove more of a list than its max-shrink.'),
      confirm: confirmField,
      'whole-lists': field(boolean, 'Applies max-shrink to every list that the steps edit, as to a replacement.'),
      object: field(objectTypeName, 'Narrows replace to this type.'),
      layer: field(reference('layer'), 'Narrows replace to this layer.'),
    },
    result: nothing,
    run({ check = false, replace, force, confirm, 'whole-lists': wholeLists, object, layer }, context) {
      const state = context.connection.state.of(TransactionState);
      if (state.open !== undefined) throw new Refusal('transaction in progress', 'commit or abort it first');
      const staging = new Staging(replace ? { type: object, layer } : undefined);
      const note = noteOf({ ...context.request, type: 'transaction' }, context);
      state.open = { staging, note, check, force, wholeLists, confirm: checkConfirm(confirm, context) };
      state.lastProblems = [];
    },
  }),
  defineCommand({
    name: 'transaction.add',
    help: 'Adds steps to the transaction. Their faults are reported by the commit.',
    access: 'write',
    storesNothing: true,
    fields: {
      steps: required(listOf(anyValue), 'Each is {put => OBJECT}, or has delete, expect or absent in place of put.'),
    },
    unlogged: ['steps'],
    result: nothing,
    run({ steps }, { connection }) {
      const state = connection.state.of(TransactionState);
      const { staging } = state.require();
      try {
        for (const step of steps) staging.add(isTable(step) ? step : {});
      } catch (error) {
        state.open = undefined;
        throw error;
      }
    },
  }),
  defineCommand({
    name: 'transaction.commit',
    help: 'Applies the transaction, wholly or not at all, and ends it. A refusal has the problems, as transaction.problems does.',
    access: 'write',
    result: one({
      revision: 'The revision after the commit.',
      added: 'How many objects were added.',
      changed: 'How many were changed.',
      deleted: 'How many were deleted.',
      unchanged: 'How many were already as given.',
    }),
    async run(_args, context) {
      const state = context.connection.state.of(TransactionState);
      const transaction = state.require();
      state.open = undefined;
      const { revision, tally, warnings } = await commit(transaction, context);
      context.warn(...warnings);
      return { revision, ...tally };
    },
  }),
  defineCommand({
    name: 'transaction.abort',
    help: 'Drops the transaction, if there is one.',
    access: 'write',
    storesNothing: true,
    result: nothing,
    run(_args, { connection }) {
      connection.state.of(TransactionState).open = undefined;
    },
  }),
  defineCommand({
    name: 'transaction.problems',
    help: "Says why this connection's last commit was refused, with the step and field of each problem.",
    access: 'read',
    result: one({ problems: 'The step, path and message of each problem.' }),
    run: (_args, { connection }) => ({
      problems: connection.state.of(TransactionState).lastProblems.map(problemToTable),
    }),
  }),
];
