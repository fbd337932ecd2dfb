import { nonEmptyString } from '../../schema/scalars.js';
import { excerpt } from '../../text/suggest.js';
import { allOf, WHOLE_SERVER } from '../output.js';
import type { Conversion } from './conversion.js';
import { EntryWriter } from './entries.js';
import { answerAction, redirections } from './values.js';

/** Each view had domains of its own, so a category becomes a list and a policy for each view that uses it. */
export function convertMaliciousDomains({ server, entries, views, output, report }: Conversion): void {
  const field = server.take('mdr-category');
  const categories = new Map(field?.read(redirections(nonEmptyString)) as [string, string[]][] | undefined);
  const lists = new Map<string, string>();
  const policies: string[] = [];
  const unused = new Set(categories.keys());

  function listFor(category: string, view: string | undefined, bound: boolean): string {
    const id = JSON.stringify([category, view]);
    const known = lists.get(id);
    if (known !== undefined) return known;
    const { layer } = field ?? server;
    const name = `${view === undefined ? '' : `${view}-`}mdr-${category}`;
    const list = output.generate('name-list', layer, name);
    const selector = allOf([
      ['qtype', ['A', 'AAAA']],
      ['qname', [list, 'subdomain']],
    ]);
    const action = answerAction(categories.get(category) ?? []);
    const targets = bound ? [view === undefined ? WHOLE_SERVER : { view }] : [];
    const policy = output.generatePolicy({ name, layer, selector, action, targets });
    policies.push(policy + (bound ? (view === undefined ? ' (for all views)' : '') : ' (no domains, so not bound)'));
    lists.set(id, list);
    unused.delete(category);
    return list;
  }

  const writer = new EntryWriter(output, report);
  for (const entry of entries) {
    if (entry.type !== 'mdr-domain') continue;
    const category = String(entry.fields.category ?? '');
    const view = entry.fields.view === undefined ? undefined : String(entry.fields.view);
    if (!categories.has(category)) {
      writer.skip(entry, `the server's mdr-category lacks ${excerpt(category)}; add it to the dump`);
    } else if (view !== undefined && !views.has(view)) {
      writer.skip(entry, `the view ${excerpt(view)} is missing or was not converted; correct it in the dump`);
    } else {
      const list = listFor(category, view, true);
      writer.write(entry, { kind: 'name', list, keyField: 'name', usedFields: ['view', 'category'] });
    }
  }
  for (const category of unused) listFor(category, undefined, false);
  if (policies.length === 0) field?.settle('obsolete', 'it is empty');
  field?.settle('rewritten', `a name-list and a prequery policy each: ${policies.join(', ')}`);
}
