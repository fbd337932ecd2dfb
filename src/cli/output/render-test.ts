import { describeProblem } from '../../engine/base/errors.js';
import { excerpt } from '../../engine/text/suggest.js';
import type { TestedAssertion, TestReport } from '../../engine/tools/assertions.js';
import { coloursFor } from './colour.js';
import { countOf, formatCount, printable } from './output.js';

const NAMED_POLICIES = 50;
const EMPTY_LIST = 'its list is empty, so it tests nothing';

function describeFailure({ message = '', file, line, column }: TestedAssertion): string {
  return describeProblem({ message, place: line === undefined ? undefined : { file, line, column } });
}

function describeUnexercised(policies: readonly string[]): string[] {
  if (policies.length === 0) return [];
  const more = policies.length > NAMED_POLICIES ? `, and ${formatCount(policies.length - NAMED_POLICIES)} more` : '';
  const names = policies.slice(0, NAMED_POLICIES).map((name) => excerpt(name));
  return [`No assertion exercises ${countOf(policies.length, 'policy', 'policies')}: ${names.join(', ')}${more}.`];
}

export function renderTestReport({ passed, failed, assertions, unexercised }: TestReport): string {
  const { red, yellow } = coloursFor(process.stdout);
  const lines = assertions.flatMap((tested) => {
    if (!tested.passed) return `${red('FAILED')} ${printable(describeFailure(tested))}`;
    return tested.queries === 0 ? `${yellow('EMPTY')}  assertion ${excerpt(tested.name)}: ${EMPTY_LIST}` : [];
  });
  const counts = `${countOf(assertions.length, 'assertion')}: ${formatCount(passed)} passed, ${formatCount(failed)} failed.`;
  const summary = assertions.length === 0 ? 'There are no assertions.' : counts;
  return [...lines, ...describeUnexercised(unexercised), summary].join('\n');
}

/** XML has no way to write most control characters, so they are replaced. */
function escapeXml(text: string): string {
  return text
    .replace(/[^\t\n\r\x20-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu, '\ufffd')
    .replace(/[<>&"\t\n\r]/g, (character) => `&#${character.charCodeAt(0)};`);
}

function testCaseOf(tested: TestedAssertion): string {
  const { name, file, line, passed, queries } = tested;
  const place = file === undefined ? '' : ` file="${escapeXml(file)}" line="${line}"`;
  const start = `    <testcase classname="assertion" name="${escapeXml(name)}"${place}`;
  if (passed && queries > 0) return `${start}/>`;
  const text = escapeXml(describeFailure(tested));
  const result = passed ? `<skipped message="${EMPTY_LIST}"/>` : `<failure message="${text}">${text}</failure>`;
  return `${start}>\n      ${result}\n    </testcase>`;
}

/** In the JUnit XML that CI servers read. */
export function renderJunit({ failed, assertions, unexercised }: TestReport): string {
  const skipped = assertions.filter(({ queries }) => queries === 0).length;
  const counts = `tests="${assertions.length}" failures="${failed}" errors="0"`;
  return [
    '<?xml version="1.0" encoding="UTF-8"?>',
    `<testsuites ${counts}>`,
    `  <testsuite name="cacheserve" ${counts} skipped="${skipped}">`,
    ...assertions.map(testCaseOf),
    ...describeUnexercised(unexercised).map((text) => `    <system-out>${escapeXml(text)}</system-out>`),
    '  </testsuite>',
    '</testsuites>',
  ].join('\n');
}
