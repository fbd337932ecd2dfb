import { basename } from 'node:path';
import type { Place } from '../../base/errors.js';
import { statementsOf } from '../../dns/zone-syntax.js';
import { RESERVED_REVERSE_ZONES, SHARED_REVERSE_ZONES } from '../common-rules.js';
import type { DescribedAnchor, DescribedResolver } from '../description.js';
import { atDirective, type Directive, domainOf, refuseWord } from '../directives.js';
import { ownedRecordOf } from './local-data.js';
import type { UnboundConfiguration } from './parse.js';

/** The DS tags and first bytes of the public root's keys of 2010, 2017 and 2024. */
const PUBLIC_ROOT_KEY = /^DS (?:19036|20326|38696) 8 |^257 3 8 AwEAA(?:agAIKlV|az\/tAm8|a96jeuk)/;
/** Unbound notes the state of each managed key in a comment. Only these states are not trusted. */
const UNTRUSTED_KEY = /^.*;;state=\d \[\s*(?:START|ADDPEND|REVOKED|REMOVED)\s*\].*$/gm;
const BIND_KEY = /"?([^\s"{};]+)"?\s+(\d+\s+\d+\s+\d+)\s+"([^"]*)"/g;

function anchorOf(text: string, place: Place, isManaged: boolean): DescribedAnchor {
  const [domain, record] = ownedRecordOf(text);
  if (record?.[1] !== 'DS' && record?.[1] !== 'DNSKEY') refuseWord(record?.[1], 'a DS or DNSKEY record');
  return { place, domain, keys: [`${record[1] === 'DS' ? 'DS ' : ''}${record[2]}`], isManaged };
}

function recordsIn(text: string, field: string): { line: number; text: string }[] {
  if (field !== 'trusted-keys-file') {
    return Array.from(statementsOf(text.replace(UNTRUSTED_KEY, '')), ({ line, words }) => ({
      line,
      text: words.join(' '),
    })).filter((record) => !record.text.startsWith('$'));
  }
  return text
    .replace(/^\s*(?:#|\/\/).*$/gm, '')
    .split(';')
    .flatMap((statement) => [...statement.slice(-4096).matchAll(BIND_KEY)])
    .map(([, name, numbers, key]) => ({ line: 1, text: `${name} DNSKEY ${numbers} ${key.replace(/\s/g, '')}` }));
}

async function anchorsInFile(config: UnboundConfiguration, directive: Directive): Promise<DescribedAnchor[]> {
  const { context, verdicts } = config;
  const { field, place } = directive;
  const [path, mention] = [config.pathOf(directive), config.mention(directive)];
  const isManaged = field === 'auto-trust-anchor-file';
  const texts: { path: string; text: string }[] = [];
  const found = context.files.dataFiles(path, mention.directory);
  for (const file of found) texts.push({ path: file.path, text: await file.text() });
  const anchors = texts.flatMap((file) =>
    recordsIn(file.text, field).map(({ line, text }) =>
      atDirective({ ...directive, place: { file: file.path, line } }, () => anchorOf(text, place, isManaged)),
    ),
  );
  // The root's file is made when Unbound first starts, so a copy of /etc lacks it.
  const standsForRoot = anchors.length === 0 && /root|^trusted-key\.key$|^auto-?trust/.test(basename(path));
  const isPublic = ({ domain, keys }: DescribedAnchor): boolean => domain === '.' && PUBLIC_ROOT_KEY.test(keys[0]);
  if (standsForRoot || anchors.some(isPublic)) {
    verdicts.settle(
      directive,
      'rewritten',
      `managed-keys, with the built-in root keys${found.length === 0 ? `; ${path} is missing` : ''}`,
    );
    return [{ place, domain: '.', keys: [], isManaged: true }, ...anchors.filter(({ domain }) => domain !== '.')];
  }
  if (found.length === 0 && !path.includes('*'))
    verdicts.settle(directive, 'not-converted', `${path} is missing; add its keys to trusted-keys or managed-keys`);
  verdicts.settle(directive, 'carried', isManaged ? 'managed-keys' : 'trusted-keys');
  return anchors;
}

export async function convertAnchors(
  config: UnboundConfiguration,
  resolver: DescribedResolver,
  validates: boolean,
): Promise<void> {
  const { server, verdicts } = config;
  const files = ['auto-trust-anchor-file', 'trust-anchor-file', 'trusted-keys-file'].flatMap((name) =>
    server.all(name),
  );
  const given = [...files, ...server.all('trust-anchor')].filter(({ words }) => words[0] !== '');
  // Unbound always fetches signatures, for clients that validate.
  resolver.fields['dnssec-aware'] = 'true';
  if (!validates || server.isOn('val-permissive-mode')) {
    const why = validates ? 'val-permissive-mode lets bogus answers through' : 'module-config has no validator';
    for (const directive of given) verdicts.settle(directive, 'obsolete', `${why}, so nothing is validated`);
    if (validates)
      verdicts.settle(server.last('val-permissive-mode'), 'rewritten', 'no trust anchor, so answers have no AD flag');
    return;
  }
  for (const directive of given) {
    if (directive.field !== 'trust-anchor') resolver.anchors.push(...(await anchorsInFile(config, directive)));
    else resolver.anchors.push(atDirective(directive, () => anchorOf(directive.words[0], directive.place, false)));
    verdicts.settle(directive, 'carried', 'trusted-keys');
  }
  if (resolver.anchors.length > 0) delete resolver.fields['dnssec-aware'];
  if (resolver.anchors.some(({ isManaged }) => isManaged)) resolver.fields['managed-keys-fail-closed'] = 'true';
  for (const directive of server.all('domain-insecure')) {
    resolver.insecureDomains.push(atDirective(directive, () => domainOf(directive.words[0])));
    verdicts.settle(directive, 'carried', 'negative-trust-anchors');
  }
  if (!server.isOn('insecure-lan-zones')) return;
  resolver.insecureDomains.push(...RESERVED_REVERSE_ZONES, ...SHARED_REVERSE_ZONES);
  verdicts.settle(server.last('insecure-lan-zones'), 'rewritten', 'negative-trust-anchors');
}
