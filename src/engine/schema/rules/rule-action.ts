import { ACTIONS } from '../actions.js';
import { type DecodedVariant, type Variants, variantsOf } from '../variants.js';

const RULE_ACTIONS = {
  answer: { ...ACTIONS.answer, help: 'Answers with those of the records that have the asked type.' },
  'answer-cname': {
    ...ACTIONS['answer-cname'],
    help: "Answers with a CNAME, and follows it. In a target '*.NAME', the query name takes the place of the '*'.",
  },
  'answer-noerror': ACTIONS['answer-noerror'],
  'answer-nxdomain': ACTIONS['answer-nxdomain'],
  drop: ACTIONS.drop,
  fail: ACTIONS.fail,
  passthru: { help: 'Lets the query through, and ends the matching of rules for it.' },
  refuse: ACTIONS.refuse,
  truncate: { help: 'Over UDP, sends an empty response with TC set; over a stream, is like passthru.' },
} as const satisfies Variants;

/** What a rule does. The keywords are those of a policy's action, and `passthru`. */
export type RuleAction = DecodedVariant<typeof RULE_ACTIONS>;

export const ruleAction = variantsOf('rule-action', RULE_ACTIONS, {
  nxdomain: "write 'answer-nxdomain'",
  nodata: "write 'answer-noerror'",
  'tcp-only': "write 'truncate'",
  allow: "write 'passthru'",
});
