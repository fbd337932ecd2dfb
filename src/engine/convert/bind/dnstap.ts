import type { Table } from '../../base/value.js';
import { blockOf, expectedIn, keywordOf, settingOf } from './clause.js';
import type { NamedConf } from './named-conf.js';

/** Sets the server's `dnstap` from the options. */
export function readDnstap(conf: NamedConf, fields: Table): void {
  const { options, verdicts } = conf;
  const [wanted, output, named] = ['dnstap', 'dnstap-output', 'dnstap-identity'].map((name) => options.get(name));
  if (wanted === undefined || output === undefined) return;
  const [, kind, path, ...limits] = output.items;
  if ((kind !== 'file' && kind !== 'unix') || typeof path !== 'string')
    throw expectedIn(output, 'file or unix, and a path');
  const types = blockOf(wanted);
  const ofClients = types.filter((type) => /^(?:all|client)$/.test(keywordOf(type)));
  const directions = ['query', 'response'].filter((own) => ofClients.some(({ items }) => (items[1] ?? own) === own));
  const isWhole = types.every((type) => keywordOf(type) === 'client');
  verdicts.set(
    wanted,
    isWhole ? 'carried' : 'not-converted',
    isWhole ? "the server's dnstap" : "only clients' queries and responses can be logged",
  );
  if (directions.length === 0) return;

  const limit = (name: string): string => (limits.includes(name) ? String(limits[limits.indexOf(name) + 1]) : '');
  const identity = named && settingOf(named);
  const isNamed = identity !== undefined && !/^(?:|none|hostname)$/.test(identity);
  const hasSize = kind === 'file' && /^[1-9]\d*[kmg]?$/i.test(limit('size'));
  const hasVersions = kind === 'file' && /^[1-9]\d{0,2}$/.test(limit('versions'));
  fields.dnstap = {
    [kind === 'file' ? 'file' : 'socket']: conf.context.files.serverPath(path, conf.directory),
    messages: directions.map((direction) => `client-${direction}`),
    ...(hasSize && { 'max-file-size': limit('size').toUpperCase() }),
    ...(hasVersions && { 'old-files': limit('versions') }),
    ...(isNamed && { identity }),
  };
  if (kind === 'unix' || (hasSize && hasVersions)) verdicts.set(output, 'carried', "the server's dnstap");
  else verdicts.set(output, 'rewritten', "the server's dnstap, whose max-file-size and old-files limit what is kept");
  if (isNamed) verdicts.set(named, 'carried', "the server's dnstap");
}
