// What Debian's start script and Pi-hole add to dnsmasq's own files.
import { basename, dirname, join } from 'node:path';
import { messageOf, Refusal } from '../../base/errors.js';
import { connectSqlite } from '../../base/sqlite.js';
import type { DescribedPolicyZone } from '../description.js';
import { refuseAt, wordsIn } from '../directives.js';
import { ConvertedRules } from '../rule-builder.js';
import { type DnsmasqOptions, eachLine } from './parse.js';

const GRAVITY = '/etc/pihole/gravity.db';
const NULL_ANSWER = [
  'answer-ttl',
  [
    [
      ['A', '0.0.0.0'],
      ['AAAA', '::'],
    ],
    '2',
  ],
];
/** The rules of the group that clients are in by default. Types 0 to 3 are allow, deny, and the same as patterns. */
const DEFAULT_RULES = `
  SELECT 1 AS type, domain FROM vw_gravity WHERE group_id = 0
  UNION ALL SELECT type, domain FROM domainlist JOIN domainlist_by_group ON domainlist_id = id WHERE enabled AND group_id = 0`;

/** Takes the options that Debian passes on the command line. Returns whether it did, since they include the root's anchor. */
export async function readDebianDefaults(options: DnsmasqOptions): Promise<boolean> {
  const { files, report } = options.context;
  const [file] = basename(files.main.path) === 'dnsmasq.conf' ? files.dataFiles('default/dnsmasq') : [];
  if (file === undefined) return false;
  report.noteFile(file.path);
  await eachLine(file, async (text, place) => {
    const [, name, written = ''] = /^(CONFIG_DIR|DNSMASQ_OPTS|DNSMASQ_EXCEPT|RESOLV_CONF)=(.*)$/.exec(text) ?? [];
    const value = /^(["'])(.*?)\1/.exec(written)?.[2] ?? written.split(/\s/)[0];
    if (value === '') return;
    // Without --sysroot, /etc is the folder of the main file.
    if (name === 'CONFIG_DIR')
      await options.take(`conf-dir=${files.isCopy ? value : value.replace(/^\/etc\//, '')}`, place);
    else if (name === 'RESOLV_CONF') await options.take(`resolv-file=${value}`, place);
    else if (name === 'DNSMASQ_EXCEPT') await options.take(`except-interface=${wordsIn(value).join(',')}`, place);
    for (const word of name === 'DNSMASQ_OPTS' ? wordsIn(value) : []) {
      if (!word.startsWith('--')) refuseAt(place, 'write each of DNSMASQ_OPTS as --NAME or --NAME=VALUE');
      await options.take(word.slice(2), place);
    }
  });
  if (options.last('local-service') === undefined) await options.take('local-service', { file: file.path, line: 1 });
  return true;
}

/** Pi-hole keeps its block lists in a database. Undefined if this is no Pi-hole. */
export async function readGravity(options: DnsmasqOptions): Promise<DescribedPolicyZone | undefined> {
  const { files, report } = options.context;
  const sign = [...options.all('addn-hosts'), ...options.all('hostsdir')].find(({ words }) =>
    words[0].includes('/pihole/'),
  );
  if (sign === undefined) return undefined;
  const { place } = sign;
  const path = files.findFile(join(dirname(sign.words[0]), 'gravity.db')) ?? files.findFile(GRAVITY);
  const row = (outcome: 'rewritten' | 'not-converted', note: string): void =>
    report.addAt(place, 'Pi-hole', 'gravity', outcome, note);
  if (path === undefined) {
    const hasHostsFile = options.all('addn-hosts').some(({ words }) => words[0].endsWith('/gravity.list'));
    if (!hasHostsFile)
      row('not-converted', `${GRAVITY} is missing, so nothing is blocked; add a feed for each block list`);
    return undefined;
  }
  const rules = new ConvertedRules();
  let database: ReturnType<typeof connectSqlite> | undefined;
  let skipped = 0;
  try {
    database = connectSqlite(path, { readonly: true });
    for (const { type, domain } of database.prepare<[], { type: number; domain: string }>(DEFAULT_RULES).iterate()) {
      const exact = type === 0 ? `|${domain}^` : domain;
      try {
        if (type > 1 && domain.includes(';')) skipped++;
        else rules.add({ rule: `${type % 2 === 0 ? '@@' : ''}${type > 1 ? `/${domain}/` : exact}` });
      } catch (error) {
        if (!(error instanceof Refusal)) throw error;
        skipped++;
      }
    }
    if (database.prepare('SELECT 1 FROM client_by_group WHERE group_id <> 0').get() !== undefined) {
      row('not-converted', 'all clients get the rules of the default group; add a view for each other group');
    }
  } catch (error) {
    throw new Refusal('cannot read file', `${path}: ${messageOf(error)}`);
  } finally {
    database?.close();
  }
  row('rewritten', `rule-list gravity, with ${rules.count} rules; add a feed for each block list to keep it current`);
  if (skipped > 0) row('not-converted', `${skipped} patterns or names have no equivalent rule; add rule-nodes by hand`);
  return { name: 'gravity', place, fields: { action: NULL_ANSWER }, rules: rules.finish() };
}
