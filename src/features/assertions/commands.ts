import { AssertionGuard } from '../../engine/config/assertions/guard.js';
import { type Command, defineCommand } from '../../engine/control/command.js';
import { many } from '../../engine/control/result.js';

const commands: Command[] = [
  defineCommand({
    name: 'assertion.test',
    help: 'Runs the assertions, and sends nothing. After them come the policies that none of them exercises.',
    access: 'read',
    readsFile: true,
    result: many(
      'For an assertion: name, queries, passed, and if it fails message, qname, outcome, view, policy, list and entry. ' +
        'For a policy: unexercised.',
    ),
    async run(_args, { configuration }) {
      const { results, unexercised } = await configuration.commit(async () => ({
        result: await AssertionGuard.of(configuration.store).test(),
        events: [],
      }));
      return [
        ...results.map(({ name, queries, failure }) => ({ name, queries, passed: failure === undefined, ...failure })),
        ...unexercised.map((policy) => ({ unexercised: policy })),
      ];
    },
  }),
];

export default commands;
