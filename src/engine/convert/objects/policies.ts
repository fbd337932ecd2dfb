import type { Place } from '../../base/errors.js';
import type { Table, Value } from '../../base/value.js';
import { type ListEdit, ListEditBuilder, nodeAt } from '../../lists/edit.js';
import { RecordCursor } from '../../lists/records.js';
import { OPERATOR_LAYER } from '../../schema/objects/layer.js';
import type { Stage } from '../../schema/stages.js';
import type { DescribedPolicy, DescribedPolicyZone, DescribedView } from '../description.js';
import { allOf } from '../output.js';
import type { ObjectWriter } from './writer.js';

const PRIORITY_STEP = 10;

function withAction(rules: ListEdit, action: Value): ListEdit {
  const builder = new ListEditBuilder('rule-list');
  for (const cursor = new RecordCursor(rules.chunks); !cursor.done; cursor.advance()) {
    const { rule } = nodeAt(cursor, 'rule-list', '');
    builder.put({ list: '', rule, ...(action !== 'answer-nxdomain' && { action }) });
  }
  return builder.finish(false);
}

/** Builds the policies of views. Views with the same rules share them. */
export class PolicyBuilder {
  private readonly byFields = new Map<string, string>();

  constructor(private readonly writer: ObjectWriter) {}

  bindAll(view: DescribedView, name: string): void {
    const { writer } = this;
    let priority = 0;
    const bind = (policy: string, when?: Stage): void => {
      priority += PRIORITY_STEP;
      writer.output.add('binding', OPERATOR_LAYER, {
        policy,
        view: name,
        priority: String(priority),
        ...(when && { when }),
      });
    };
    for (const policy of view.policies)
      bind(
        writer.once(policy, () => this.policy(policy)),
        policy.when,
      );
    if (view.policyZones.length > 0) bind(this.firewall(view));
    for (const mapping of view.dns64) {
      const { place, fields, selectors = [] } = mapping;
      const dns64 = writer.once(fields, () => writer.addNamed('dns64', 'dns64', place, fields));
      const forType = (type: string, action: string): string =>
        this.shared(action, place, { selector: allOf([['qtype', [type]], ...selectors]), action: [action, dns64] });
      bind(forType('AAAA', 'dns64'), 'postquery');
      bind(forType('PTR', 'dns64-reverse'));
    }
  }

  private shared(name: string, place: Place, fields: Table): string {
    const id = JSON.stringify(fields);
    const policy = this.byFields.get(id) ?? this.writer.addNamed('policy', name, place, fields);
    this.byFields.set(id, policy);
    return policy;
  }

  private policy({ name, place, selectors, action, list, ratelimiter }: DescribedPolicy): string {
    const { writer } = this;
    const all = [...selectors];
    if (list !== undefined) {
      const listName = writer.once(list.edit, () => {
        const made = writer.addNamed(list.type, name, place);
        writer.lists.push({ type: list.type, name: made, edit: list.edit });
        return made;
      });
      all.push(list.selector(listName));
    }
    if (ratelimiter !== undefined) {
      all.push([
        'ratelimiter',
        writer.once(ratelimiter, () => writer.addNamed('ratelimiter', name, place, ratelimiter)),
      ]);
    }
    return writer.addNamed('policy', name, place, { selector: allOf(all), action });
  }

  private firewall({ policyZones, policyZoneSelectors = [] }: DescribedView): string {
    const lists = policyZones.map((zone) => this.writer.once(zone, () => this.ruleList(zone)));
    const fields = { selector: allOf([...policyZoneSelectors]), action: ['apply-rules', lists] };
    return this.shared('policy-zones', policyZones[0].place, fields);
  }

  private ruleList({ name, place, fields, rules, override, feed, key }: DescribedPolicyZone): string {
    const { writer } = this;
    const replacing: Table = feed && override ? { action: override === 'passthru' ? 'no-op' : override } : {};
    const list = writer.addNamed('rule-list', name, place, { ...fields, ...replacing });
    if (rules !== undefined) {
      writer.lists.push({ type: 'rule-list', name: list, edit: override ? withAction(rules, override) : rules });
    }
    if (feed === undefined) return list;
    // The primary knows the key by its name, so it cannot be renamed.
    if (key !== undefined && writer.check('tsig-key', place, key)) {
      Object.assign(writer.output.object('tsig-key', OPERATOR_LAYER, String(key.name)), key);
    }
    writer.addNamed('feed', name, place, {
      list,
      'list-type': 'rule-list',
      ...feed,
      ...(key && { 'tsig-key': key.name }),
    });
    return list;
  }
}
