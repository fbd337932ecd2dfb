import { MAX_PROBLEMS, Refusal } from '../../base/errors.js';
import { isTable, type Table } from '../../base/value.js';
import type { ChangeResult } from '../../config/configuration.js';
import { objectTypeName } from '../../config/kinds.js';
import type { StepProblem } from '../../config/problems.js';
import { INVALID_CONFIGURATION, InvalidConfiguration } from '../../config/problems.js';
import { Staging } from '../../config/staging.js';
import { anyValue, listOf } from '../../schema/containers.js';
import { field, required } from '../../schema/fields.js';
import { boolean, reference } from '../../schema/scalars.js';
import type { Note } from '../../store/history.js';
import { type Command, type CommandContext, noteOf, respond } from '../command.js';
import { numbersToTable } from '../request.js';
import type { Session } from '../target.js';

interface Transaction {
  readonly staging: Staging;
  readonly note: Note;
  readonly check: boolean;
}

// Both go with their session, so a client that disconnects leaves nothing behind.
const open = new WeakMap<Session, Transaction>();
const lastProblems = new WeakMap<Session, readonly StepProblem[]>();

function transactionOf(session: Session): Transaction {
  const transaction = open.get(session);
  if (transaction === undefined) throw new Refusal('no transaction', 'send transaction.begin first');
  return transaction;
}

function problemToTable({ step, path, message, atKey }: StepProblem): Table {
  return {
    ...(step === undefined ? {} : { step: String(step) }),
    ...(atKey ? { 'at-key': 'true' } : {}),
    path: path.map((part) => (typeof part === 'number' ? [String(part)] : part)),
    message,
  };
}

async function commit({ staging, note, check }: Transaction, context: CommandContext): Promise<ChangeResult> {
  staging.finish();
  const problems = [...staging.problems];
  const faultySteps = new Set(problems.map(({ step }) => step));
  let reason = INVALID_CONFIGURATION;
  try {
    // After a faulty step the rest is still rehearsed, so that all errors are reported at once.
    const options = { check: check || problems.length > 0 };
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
  lastProblems.set(context.session, shown);
  throw new Refusal(reason, shown.map(({ message }) => message).join('\n'));
}

export const transactionCommands: Command[] = [
  {
    name: 'transaction.begin',
    help: 'Starts collecting steps, to be applied as one revision.',
    writes: true,
    fields: {
      check: field(boolean, 'The commit only says what it would do.'),
      replace: field(boolean, 'The commit also deletes whatever the steps do not put.'),
      object: field(objectTypeName, 'Narrows replace to this type.'),
      layer: field(reference('layer'), 'Narrows replace to this layer.'),
    },
    run(request, context) {
      const { session } = context;
      if (open.has(session)) throw new Refusal('transaction in progress', 'commit or abort it first');
      const scope = { type: request.object as string | undefined, layer: request.layer as string | undefined };
      const staging = new Staging(request.replace === 'true' ? scope : undefined);
      const note = noteOf({ ...request, type: 'transaction' }, context);
      open.set(session, { staging, note, check: request.check === 'true' });
      lastProblems.delete(session);
      return respond();
    },
  },
  {
    name: 'transaction.add',
    help: 'Adds steps to the transaction. Their faults are reported by the commit.',
    fields: {
      steps: required(listOf(anyValue), 'Each is {put => OBJECT}, or has delete, expect or absent in place of put.'),
    },
    run({ steps }, { session }) {
      const { staging } = transactionOf(session);
      try {
        for (const step of steps as Table[]) staging.add(isTable(step) ? step : {});
      } catch (error) {
        open.delete(session);
        throw error;
      }
      return respond();
    },
  },
  {
    name: 'transaction.commit',
    help: 'Applies the transaction, wholly or not at all, and ends it.',
    async run(_request, context) {
      const transaction = transactionOf(context.session);
      open.delete(context.session);
      const { revision, tally } = await commit(transaction, context);
      return respond(numbersToTable({ revision, ...tally }));
    },
  },
  {
    name: 'transaction.abort',
    help: 'Drops the transaction, if there is one.',
    run(_request, { session }) {
      open.delete(session);
      return respond();
    },
  },
  {
    name: 'transaction.problems',
    help: "Says why this connection's last commit was refused, with the step and field of each problem.",
    run: (_request, { session }) => respond({ problems: (lastProblems.get(session) ?? []).map(problemToTable) }),
  },
];
