import { formatAddress } from '../../engine/dns/address.js';
import type { Contents } from '../../engine/store/connection.js';
import type { ComparedAnswer } from '../../engine/tools/verify/answers.js';
import type { ResponsibleFields } from '../../engine/tools/verify/responsible.js';
import type { ComparedQuestion, VerifyVerdict } from '../../engine/tools/verify/verify.js';
import { findReasons } from '../../features/why/reasons.js';

export interface AnswerDifference {
  readonly qname: string;
  readonly qtype: string;
  readonly client: string;
  readonly old: ComparedAnswer;
  readonly new: ComparedAnswer;
  readonly outcome: string | null;
  readonly view: string | null;
  readonly policy: string | null;
  readonly list: string | null;
  readonly entry: string | null;
  readonly field: string | null;
  /** What is responsible for the new answer, in words. */
  readonly reason: string;
}

export interface VerifyReport {
  readonly against: string;
  readonly clients: readonly string[];
  readonly identical: boolean;
  /** Each question counts once for each client. */
  readonly questions: number;
  readonly counts: Readonly<Record<VerifyVerdict, number>>;
  readonly 'old-server-answered': boolean;
  readonly differences: readonly AnswerDifference[];
  /** The questions whose addresses differ, but also change from one lookup to the next. */
  readonly rotating: readonly AnswerDifference[];
}

export function explainDifference(
  contents: Contents,
  fields: ResponsibleFields,
  compared: ComparedQuestion,
): AnswerDifference {
  const { response, client } = compared;
  const reasons = findReasons(contents, response, client);
  const { policy, list, entry, view, cause, effect } = reasons;
  const field = response.policy === undefined ? fields.find(response) : undefined;
  const verb = effect === 'allows' ? ' makes an exception' : effect === 'logs' ? ' only logs' : '';
  const parts = [
    field?.text,
    policy && `policy '${policy}'${verb}${list ? `, by ${entry} of ${reasons['list-type']} '${list}'` : ''}`,
    view && `view '${view}'`,
    cause,
  ];
  return {
    qname: String(response.qname),
    qtype: String(response.qtype),
    client: formatAddress(client),
    old: compared.old,
    new: compared.new,
    outcome: reasons.outcome ?? null,
    view: view ?? null,
    policy: policy ?? null,
    list: list ?? null,
    entry: entry ?? null,
    field: field?.field ?? null,
    reason: parts.filter(Boolean).join('; '),
  };
}

function describeAnswer({ rcode, records, validated }: ComparedAnswer): string {
  if (rcode === null) return 'no response';
  if (rcode === 'TRUNCATED') return 'a truncated response, and none over TCP';
  const data = records.map((record) => record.slice(record.indexOf(' ') + 1)).join(', ');
  const text = rcode === 'NOERROR' ? data || 'no records of this type' : [rcode, data].filter(Boolean).join(' after ');
  return validated ? `${text} (validated with DNSSEC)` : text;
}

export function verificationLines(report: VerifyReport): string[] {
  const { counts, questions, against } = report;
  const asked = `${questions} ${questions === 1 ? 'question' : 'questions'} to ${against} as ${report.clients.join(', ')}`;
  const notes = [
    [counts['both-dropped'], 'got no response from the old server, and the new configuration drops them too.'],
    [counts['both-failed'], 'failed on both sides (SERVFAIL), which shows little.'],
    [counts.rotating, 'got other addresses, which also change from one lookup to the next.'],
  ] as const;
  return [
    ...report.differences.flatMap((difference) => [
      `${difference.qname} ${difference.qtype} from ${difference.client}`,
      `  old: ${describeAnswer(difference.old)}`,
      `  new: ${describeAnswer(difference.new)}`,
      `  why: ${difference.reason}`,
      '',
    ]),
    `${counts.different || 'No'} ${counts.different > 1 ? 'differences' : 'difference'} in ${asked}.`,
    ...notes.filter(([count]) => count > 0).map(([count, text]) => `${count} of the questions ${text}`),
    ...(report['old-server-answered']
      ? []
      : ['The old server answered nothing at all. Check from an allowed address that it is running.']),
  ];
}
