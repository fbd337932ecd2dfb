import type { Table } from '../../base/value.js';
import { withPort } from '../common-rules.js';
import { atDirective, wholeNumber } from '../directives.js';
import { UnboundClause, type UnboundConfiguration } from './parse.js';

const CLIENT_MESSAGES = ['client-query', 'client-response'];
const UPSTREAM_MESSAGES = ['resolver-query', 'resolver-response', 'forwarder-query', 'forwarder-response'];

/** Sets the server's `dnstap` from all the dnstap clauses. */
export function convertDnstap(config: UnboundConfiguration, fields: Table): void {
  const { verdicts } = config;
  const clauses = config.ofKind('dnstap');
  if (clauses.length === 0) return;
  const merged = new UnboundClause(clauses[0].head);
  for (const directive of clauses.flatMap((clause) => clause.directives())) merged.add(directive.field, directive);
  if (!merged.isOn('dnstap-enable')) return;
  const byHand = (name: string, note: string): void => verdicts.settle(merged.last(name), 'not-converted', note);
  const switchOf = (message: string): string => `dnstap-log-${message}-messages`;
  for (const name of UPSTREAM_MESSAGES.map(switchOf))
    if (merged.isOn(name)) byHand(name, "the daemon's own queries are not logged");

  const messages = CLIENT_MESSAGES.filter((message) => merged.isOn(switchOf(message)));
  const [socket, collector] = [merged.word('dnstap-socket-path'), merged.word('dnstap-ip')];
  const obstacle =
    (messages.length === 0 && "only clients' messages can be logged") ||
    (collector && merged.isOn('dnstap-tls', true) && 'dnstap has no TLS here') ||
    (!collector && !socket && 'no collector is named');
  if (obstacle) {
    byHand('dnstap-enable', `${obstacle}, so nothing is logged; set the server's dnstap by hand`);
    return;
  }
  const target = merged.last(collector ? 'dnstap-ip' : 'dnstap-socket-path') ?? merged.head;
  const [host, port = '53'] = target.words[0].split('@');
  const identity = merged.isOn('dnstap-send-identity') && merged.word('dnstap-identity');
  fields.dnstap = {
    ...(collector
      ? {
          address: withPort(
            host,
            atDirective(target, () => wholeNumber(port, 0xffff)),
            6000,
          ),
        }
      : { socket: config.context.files.serverPath(target.words[0], config.mention(target).directory) }),
    messages,
    ...(identity && { identity }),
  };
  if (Number(merged.word('dnstap-sample-rate')) > 1) byHand('dnstap-sample-rate', 'every query is logged');
  if (!merged.isOn('dnstap-bidirectional', true))
    byHand('dnstap-bidirectional', 'the collector must accept the handshake');
  const used = ['dnstap-enable', target.field, ...messages.map(switchOf)];
  for (const name of [...used, ...(identity ? ['dnstap-send-identity', 'dnstap-identity'] : [])])
    verdicts.settle(merged.last(name), 'carried', "the server's dnstap");
}
