// Validation, and its positive and negative trust anchors.
import { RecordType } from '../../dns/constants.js';
import { formatName } from '../../dns/name.js';
import { formatRdata } from '../../dns/rdata.js';
import { isPublicRootKey, plainDomain } from '../common-rules.js';
import { readZoneRecords } from '../data-files.js';
import type { DescribedAnchor, DescribedResolver } from '../description.js';
import { asOptions, asWord, asWords, type RecursorSettings, recursorMistake } from './settings.js';

const MODES = ['off', 'process-no-validate', 'process', 'log-fail', 'validate'];

async function anchorsOf(settings: RecursorSettings): Promise<DescribedAnchor[]> {
  let anchors: DescribedAnchor[] = [{ place: settings.placeOf('dnssec'), domain: '.', keys: [], isManaged: true }];
  const anchor = (place: DescribedAnchor['place'], domain: string, key: string): DescribedAnchor => {
    const isPublic = domain === '.' && isPublicRootKey(key);
    return { place, domain, keys: isPublic ? [] : [key], isManaged: isPublic };
  };
  settings.each(settings.items('trustanchors'), (value, place, setting) => {
    const { name, dsrecords, clear } = asOptions(value, ['name', 'dsrecords', 'clear']);
    settings.note(setting, 'carried', 'trusted-keys');
    if (clear !== undefined) {
      anchors = anchors.filter(({ domain }) => clear !== '' && domain !== plainDomain(String(clear)));
      return;
    }
    const domain = plainDomain(asWord(name, 'a name'));
    const keys = asWords(dsrecords, 'DS data').map((data) =>
      anchor(place, domain, `DS ${data.trim().replace(/\s+/g, ' ')}`),
    );
    // A key for a private root takes the place of the built-in ones, which could not sign it.
    if (domain === '.') anchors = anchors.filter((earlier) => earlier.keys.length > 0);
    anchors.push(...keys);
  });
  const by = settings.last('trustanchorfile');
  if (by === undefined || settings.text('trustanchorfile') === '') return anchors;
  const records = await readZoneRecords(settings.context, String(by.value), '.', by, 'the built-in root keys are used');
  if (records === undefined) return anchors;
  settings.note(by, 'rewritten', 'trust anchors; those of the public root are built in, and follow rollovers');
  return records
    .filter(({ type }) => type === RecordType.DS || type === RecordType.DNSKEY)
    .map(({ place, name, type, data }) =>
      anchor(place, formatName(name), `${type === RecordType.DS ? 'DS ' : ''}${formatRdata(type, data)}`),
    );
}

/** The forwarded domains must be known by now. */
export async function readValidation(settings: RecursorSettings, resolver: DescribedResolver): Promise<void> {
  const mode = settings.text('dnssec', 'process');
  if (!MODES.includes(mode))
    throw recursorMistake(settings.placeOf('dnssec'), `the DNSSEC mode must be one of ${MODES.join(', ')}`);
  if (mode === 'process-no-validate') resolver.fields['dnssec-aware'] = 'true';
  if (mode === 'off' || mode === 'process-no-validate') {
    settings.note('dnssec', 'carried', 'no validation');
    settings.note('trustanchorfile', 'obsolete', 'nothing is validated');
    return;
  }
  for (const anchor of await anchorsOf(settings)) resolver.anchors.push(anchor);
  const insecure = new Set<string>();
  settings.each(settings.items('negative-trustanchors'), (value, _place, setting) => {
    const { name, clear } = asOptions(value, ['name', 'reason', 'clear']);
    if (clear === '') insecure.clear();
    else if (clear !== undefined) insecure.delete(plainDomain(String(clear)));
    else insecure.add(plainDomain(asWord(name, 'a name')));
    settings.note(setting, 'carried', 'negative-trust-anchors');
  });
  if (mode === 'validate') settings.note('dnssec', 'carried', 'validation, by the trust anchors');
  else {
    // Internal domains seldom validate, and in these modes most clients never noticed.
    const anchored = new Set(['.', ...resolver.anchors.map(({ domain }) => domain)]);
    for (const { domain } of [...resolver.forwards, ...resolver.stubs]) if (!anchored.has(domain)) insecure.add(domain);
    const note =
      'validation for every client, not only those that set AD or DO; forwarded domains without an anchor are exempt';
    if (settings.last('dnssec') === undefined)
      settings.context.report.addAt(settings.start, 'recursor', 'dnssec', 'rewritten', note);
    settings.note('dnssec', 'rewritten', note);
  }
  for (const domain of insecure) resolver.insecureDomains.push(domain);
  if (settings.isOn('dnssec-log-bogus', false) || mode === 'log-fail') resolver.fields['log-dnssec'] = 'true';
  settings.note('dnssec-log-bogus', 'carried', 'log-dnssec');
  if (settings.number('aggressive-nsec-cache-size', 1) === 0) resolver.fields['aggressive-nsec'] = 'false';
  settings.note('aggressive-nsec-cache-size', 'rewritten', 'aggressive-nsec, which uses the one cache');
}
