import type { Table } from '../../base/value.js';
import type { ObjectType } from '../../schema/object.js';
import { bindingObject, policyObject } from '../../schema/objects/policy.js';
import { describeIssue, type Reference } from '../../schema/type.js';
import { formatInline } from '../../text/print.js';
import { excerpt } from '../../text/suggest.js';
import { Priority, WHOLE_SERVER } from '../output.js';
import type { Conversion } from './conversion.js';
import { convertLvpEntries, convertLvpLists, type LvpList } from './lvp-lists.js';
import { splitStage } from './lvp-selectors.js';
import type { SourceField, VantioObject } from './source.js';

/** The deepest nesting of policies that is converted. A binding's selector can add one more level. */
const MAX_DEPTH = 64;
const TOO_DEEP = { fault: 'children nest too deeply' };
/** Added to every priority when some would otherwise come before the access restrictions. */
const PRIORITY_SHIFT = 10;

type Converted = { readonly fields: Table; readonly postquery: boolean } | { readonly fault: string };

function selectorField(subject: VantioObject): SourceField | undefined {
  return subject.take('selectors') ?? subject.take('selector');
}

function pick(subject: VantioObject, names: readonly string[]): Table {
  const fields = names.flatMap((name) => subject.take(name) ?? []);
  return Object.fromEntries(fields.map(({ name, value }) => [name, value]));
}

class LvpConverter {
  private readonly subjects: ReadonlyMap<string, VantioObject>;
  private readonly converted = new Map<string, Converted>();
  /** The depth of each converted policy. It is 1 for a policy without children. */
  private readonly heights = new Map<string, number>();
  private depth = 0;

  constructor(
    private readonly conversion: Conversion,
    private readonly lists: ReadonlyMap<string, LvpList>,
  ) {
    this.subjects = new Map(conversion.ofType('lvp-policy').map((policy) => [policy.name, policy]));
  }

  policy(name: string): Converted {
    const subject = this.subjects.get(name);
    const known = this.converted.get(name);
    if (known !== undefined) return known;
    if (subject === undefined) return { fault: 'it is not in the dump' };
    this.converted.set(name, { fault: 'it is its own child' });
    const result = ++this.depth > MAX_DEPTH ? TOO_DEEP : this.convertPolicy(subject);
    this.depth--;
    this.converted.set(name, result);
    if ('fault' in result) subject.settle('not-converted', `${result.fault}; write this policy by hand`);
    return result;
  }

  binding(subject: VantioObject, shift: number): void {
    const fields = pick(subject, ['policy', 'view', 'server', 'priority', 'when', 'comment']);
    const target = fields.view === undefined && fields.server === undefined ? WHOLE_SERVER : {};
    const binding = this.check(bindingObject, { ...target, ...fields }, false);
    const condition = selectorField(subject);
    const narrowed = condition && this.checkPolicy({ name: 'binding' }, condition);
    const fault = [binding, narrowed].flatMap((part) => (part && 'fault' in part ? part.fault : [])).at(0);
    const policy = subject.text('policy') ?? '';
    this.guardRestriction(subject, policy, fault);
    if (fault !== undefined || 'fault' in binding) {
      subject.settle('not-converted', `${fault}; add this binding by hand`);
      return;
    }
    const { output } = this.conversion;
    const priority = Number(binding.fields.priority) + shift;
    const postquery = [this.policy(policy), narrowed].some((part) => part && 'postquery' in part && part.postquery);
    const result: Table = { ...binding.fields, priority: String(priority), ...(postquery && { when: 'postquery' }) };
    if (narrowed && 'fields' in narrowed) {
      const { selector } = narrowed.fields;
      result.policy = output.generate('policy', subject.layer, `${policy}-if`, { selector, children: [policy] });
      condition?.settle('rewritten', `the selector of policy ${result.policy}, whose child is ${policy}`);
    }
    output.add('binding', subject.layer, result);
    output.reservePriority(priority);
    if (shift > 0) subject.settle('rewritten', `${priority}, to leave room for access restrictions`, ['priority']);
    subject.settle('carried', postquery ? 'a binding at postquery' : 'a binding', Object.keys(fields));
  }

  private convertPolicy(subject: VantioObject): Converted {
    const fields = pick(subject, ['name', 'action', 'children', 'comment']);
    const [keyword, ...others] = [fields.action].flat();
    const logs =
      String(keyword).toLowerCase() === 'log' && !others.some((other) => other === 'refuse' || other === 'drop');
    if (logs) delete fields.action;
    const condition = selectorField(subject);
    const result = this.checkPolicy(fields, condition);
    if ('fault' in result) return result;
    const children = (result.fields.children ?? []) as string[];
    const height = 1 + children.reduce((most, child) => Math.max(most, this.heights.get(child) ?? 0), 0);
    if (height > MAX_DEPTH) return TOO_DEEP;
    this.heights.set(subject.name, height);
    this.conversion.output.add('policy', subject.layer, result.fields);
    if (logs)
      subject.settle('obsolete', 'monitoring records queries; the policy is kept without an action', ['action']);
    condition?.settle('rewritten', `selector${result.postquery ? ', and when => postquery on its bindings' : ''}`);
    subject.settle('carried', 'a policy', Object.keys(fields));
    return result;
  }

  private checkPolicy(fields: Table, condition: SourceField | undefined): Converted {
    if (condition === undefined) return this.check(policyObject, fields, false);
    const { selector, postquery } = splitStage(condition.value);
    return this.check(policyObject, { ...fields, selector }, postquery);
  }

  private check(type: ObjectType, table: Table, postquery: boolean): Converted {
    const { fields, issues, references } = type.validate(table);
    if (issues.length > 0) return { fault: describeIssue(issues[0]) };
    for (const reference of references) {
      const fault = this.referenceFault(reference, postquery || type === bindingObject);
      if (fault !== undefined) return { fault: `${reference.type} ${excerpt(reference.key)} ${fault}` };
    }
    return { fields, postquery };
  }

  private referenceFault({ type, key }: Reference, allowsPostquery: boolean): string | undefined {
    const missing = 'is missing or was not converted';
    if (type === 'policy') {
      const policy = this.policy(key);
      if ('fault' in policy) return missing;
      return policy.postquery && !allowsPostquery ? 'needs postquery, but its parent runs earlier' : undefined;
    }
    const view = this.conversion.views.get(key);
    if (type === 'view') return view === undefined ? missing : undefined;
    if (type === 'resolver') return view?.shares[0].type === 'view' ? undefined : missing;
    const list = type === 'name-list' || type === 'address-list' ? this.lists.get(key) : undefined;
    if (list === undefined) return missing;
    const kind = type === 'name-list' ? 'name' : 'address';
    if (list.kinds.size === 0) list.kinds.add(kind);
    return list.kinds.has(kind) ? undefined : 'holds another kind of entry';
  }

  /** The text of a policy and its descendants in the dump. An invalid policy can be judged only by its text. */
  private familyText(name: string, seen = new Set<string>()): string {
    const subject = seen.has(name) || seen.size > MAX_DEPTH ? undefined : this.subjects.get(name);
    seen.add(name);
    const fields = subject?.fields.filter((field) => field.name !== 'comment' && field.name !== 'name') ?? [];
    const children = fields.flatMap((field) => (field.name === 'children' ? field.value : []));
    const own = fields.map(({ value }) => formatInline(value));
    return [...own, ...children.map((child) => this.familyText(String(child), seen))].join(' ');
  }

  /** Fails the conversion if a bound policy that refuses clients by address is not fully converted. */
  private guardRestriction(binding: VantioObject, policy: string, fault: string | undefined): void {
    const text = `${this.familyText(policy)} ${formatInline(selectorField(binding)?.value ?? '')}`;
    if (!/"(?:refuse|drop)"/i.test(text) || !/"(?:client|source)[^"]*"/i.test(text)) return;
    const converted = this.policy(policy);
    const incomplete = [...this.lists].find(([name, list]) => list.incomplete && text.includes(formatInline(name)));
    const why = 'fault' in converted ? converted.fault : fault;
    const lost = incomplete && `some entries of the list ${excerpt(incomplete[0])} are invalid`;
    if (why !== undefined || lost !== undefined) binding.take('policy')?.failRestriction(why ?? lost ?? '');
  }
}

export function convertLvp(conversion: Conversion): void {
  const lists = convertLvpEntries(conversion);
  const converter = new LvpConverter(conversion, lists);
  for (const { name } of conversion.ofType('lvp-policy')) converter.policy(name);
  const bindings = conversion.ofType('lvp-binding');
  const crowded = bindings.some((binding) => Number(binding.text('priority')) < Priority.firstFree);
  for (const binding of bindings) converter.binding(binding, crowded ? PRIORITY_SHIFT : 0);
  convertLvpLists(lists, conversion);
}
