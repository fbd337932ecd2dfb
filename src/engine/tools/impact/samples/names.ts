import { type Address, reverseName } from '../../../dns/address.js';
import { parentName, ROOT } from '../../../dns/name.js';
import type { WireName } from '../../../dns/record.js';
import { wireNameOfKey } from '../../../lists/name-index.js';
import type { NameMatch } from '../../../lists/name-list.js';
import { INERT, RecordCursor } from '../../../lists/records.js';
import { NameTable } from '../../../resolver/common/name-table.js';
import { type ImpactBudget, WORK } from '../budget.js';
import { SUBJECTS, type Test } from '../inputs.js';
import type { Sides } from '../sides.js';
import { type NameSample, NameSampler, type NameTest } from './name-samples.js';
import { NamedDomains, type ResolverData } from './named-domains.js';
import { plainNameIn, type RuleInputs } from './rule-inputs.js';

/** All that tells names apart for one pair of views. */
export interface NameInputs {
  readonly tests: readonly Test[];
  readonly rules: readonly RuleInputs[];
  readonly resolvers: readonly (ResolverData | undefined)[];
  /** Whether a policy looks into answers. */
  readonly testsAnswers: boolean;
  /** Addresses whose reverse names a policy treats in a way of their own. */
  readonly reversed: readonly Address[];
}

const FRESH_LABEL = 'any-name';

function freshLabelFor(isUsed: (label: string) => boolean): string {
  let label = FRESH_LABEL;
  for (let number = 2; isUsed(label); number++) label = `${FRESH_LABEL}-${number}`;
  return label;
}

function listMatchesOf(tests: readonly Test[]): Map<string, Set<NameMatch>> {
  const lists = new Map<string, Set<NameMatch>>();
  for (const test of tests) {
    if (!SUBJECTS[test.kind].endsWith('name') || !('list' in test)) continue;
    lists.set(test.list, (lists.get(test.list) ?? new Set()).add('match' in test ? test.match : 'first-label'));
  }
  return lists;
}

/** One label of the lists for each combination of them that holds it. */
function firstLabelsOf(sides: Sides, lists: readonly string[], budget: ImpactBudget): string[] {
  const labels = new Map<string, string>();
  const versions = lists.flatMap((list) =>
    sides.versionsOf('name-list', list).map(({ simulator }) => simulator.lists.nameList(list)),
  );
  for (const list of lists) {
    sides.visitRecords('name-list', list, ({ bytes, keyStart, keyEnd }) => {
      budget.spend(WORK.address + versions.length);
      const wire = wireNameOfKey(bytes, keyStart, keyEnd);
      const name = wire.toString('latin1');
      if (name === ROOT || parentName(name) !== ROOT) return;
      // `www` is treated in a way of its own, so it cannot stand for other labels.
      const key = `${name === '\x03www\0'} ${versions.map((version) => version.matches(wire, 0, 'first-label'))}`;
      if (!labels.has(key)) labels.set(key, name.slice(0, -1));
    });
  }
  return [...labels.values()];
}

/** True for a list that stays as it is, and has all its entries in one layer that is not hidden. */
function holdsOnlyActiveRecords(sides: Sides, list: string): boolean {
  const runs = sides.source.recordsOf('name-list', list);
  if (runs.length !== 1 || sides.versionsOf('name-list', list).length > 1) return false;
  const { bytes, keyStart, keyEnd } = new RecordCursor(runs[0]);
  return sides.before.simulator.lists.nameList(list).matches(wireNameOfKey(bytes, keyStart, keyEnd), 0, 'exact');
}

function addRules(sampler: NameSampler, sides: Sides, rules: RuleInputs, wasVisited: NameTest): void {
  sides.visitRecords('rule-list', rules.list, (record, isRepeat) => {
    const [start, end] = (!isRepeat && plainNameIn(record)) || [];
    if (start === undefined || end === undefined) return;
    // A policy zone has NAME and *.NAME as two rules, which together count as one name with its subdomains.
    const counts = start === record.keyStart ? 'name' : end === record.keyEnd ? 'subdomains' : 'both';
    sampler.addKey(record.bytes, start, end, wasVisited, counts);
    if (rules.hasWildcards) sampler.addAncestors();
  });
  for (const name of rules.names) {
    sampler.addName(name);
    if (rules.hasWildcards) sampler.addAncestors();
  }
  for (const name of rules.patternExamples) sampler.addExample(name);
}

/** One name for each set of name servers that the rules can tell apart. */
export function serverNamesToTry(rules: readonly RuleInputs[], budget: ImpactBudget): WireName[] {
  const names = rules.flatMap(({ serverNames }) => [...serverNames]);
  const freshLabel = freshLabelFor((label) => names.some((name) => name.includes(label)));
  const tests = rules.flatMap((list) => list.serverNameTests());
  const sampler = new NameSampler({ tests, ruleTests: [], tellsSubdomains: true, tellsWww: false, freshLabel }, budget);
  for (const name of names) {
    sampler.addName(name);
    sampler.addAncestors();
  }
  return sampler.finish().map(({ name, other, isTheRest }) => (isTheRest ? (other ?? name) : name));
}

/** One name for each set of names that the two views cannot tell apart. */
export function namesToTry(sides: Sides, inputs: NameInputs, budget: ImpactBudget): NameSample[] {
  const named = new NamedDomains();
  for (const address of inputs.reversed) named.add(reverseName(address), String(address));
  for (const test of inputs.tests) if ('name' in test && 'match' in test) named.add(test.name, test.name);
  for (const { targets } of inputs.rules) for (const name of targets) named.add(name, name);
  named.addResolvers(inputs.resolvers, inputs.testsAnswers);
  const byNamed = named.compile();
  const lists = listMatchesOf(inputs.tests);
  /** The list on which the name in hand, or an ancestor, is known to be. This saves a lookup for each of its entries. */
  let below: string | undefined;
  const ruleTests = inputs.rules.flatMap((rules) => rules.nameTests());
  const tests: NameTest[] = [byNamed, ...ruleTests];
  for (const [list, matches] of lists) {
    for (const { simulator } of sides.versionsOf('name-list', list)) {
      const version = simulator.lists.nameList(list);
      for (const match of matches)
        tests.push((bytes, start) =>
          Number((match === 'subdomain' && list === below) || version.matches(bytes, start, match)),
        );
    }
  }
  const usedBy = (match: NameMatch): string[] => [...lists.keys()].filter((list) => lists.get(list)?.has(match));
  const chunks = [
    ...[...lists.keys()].flatMap((list) => sides.source.recordsOf('name-list', list).flat()),
    ...inputs.rules.flatMap(({ list }) => sides.source.recordsOf('rule-list', list).flat()),
  ];
  const spelled = named.names();
  const tellsSubdomains =
    ruleTests.length > 0 || [...lists.values()].some((matches) => matches.size > 1 || !matches.has('subdomain'));
  const sampler = new NameSampler(
    {
      tests,
      ruleTests,
      tellsSubdomains,
      tellsWww: usedBy('exact-or-www').length > 0,
      freshLabel: freshLabelFor((label) =>
        [...spelled.map(([name]) => name), ...chunks].some((text) => text.includes(label)),
      ),
    },
    budget,
  );
  for (const [name, counts] of spelled) sampler.addName(name, true, counts ? 'both' : 'neither');
  const counted = new NameTable(spelled.filter(([, counts]) => counts));
  // A name is counted once, however many lists have it.
  const visited: NameTest[] = [(bytes, start, end) => Number(counted.exact(bytes, start, end) ?? false)];
  const wasVisited: NameTest = (bytes, start, end) => Number(visited.some((has) => has(bytes, start, end)));
  for (const [list, matches] of lists) {
    if (matches.size === 1 && matches.has('first-label')) continue;
    const isAllActive = holdsOnlyActiveRecords(sides, list);
    // Where one list is all that tells names apart, its entries outside the named domains are all in one set.
    const isStranger = lists.size === 1 && !tellsSubdomains ? named.strangerTest() : undefined;
    let model: Buffer | undefined;
    let alike = 0;
    sides.visitRecords('name-list', list, ({ bytes, header, keyStart, keyEnd }, isRepeat) => {
      below = isAllActive && !(header & INERT) ? list : undefined;
      if (isRepeat) return;
      if (below !== undefined && isStranger?.(bytes, keyStart, keyEnd)) {
        if (model !== undefined) return void alike++;
        model = bytes.subarray(keyStart, keyEnd);
      }
      sampler.addKey(bytes, keyStart, keyEnd, wasVisited);
    });
    below = list;
    if (model !== undefined) sampler.countLike(model, 0, model.length, alike);
    below = undefined;
    for (const { simulator } of sides.versionsOf('name-list', list)) {
      const version = simulator.lists.nameList(list);
      visited.push((bytes, start) => Number(version.matches(bytes, start, 'exact')));
    }
  }
  for (const rules of inputs.rules) addRules(sampler, sides, rules, wasVisited);
  sampler.addFirstLabels(firstLabelsOf(sides, usedBy('first-label'), budget));
  return sampler.finish();
}
