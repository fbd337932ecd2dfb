import { DEAD_HINTS } from '#test/daemon.js';

export const RECORDS = [
  ['A', '192.0.2.1'],
  ['AAAA', '2001:db8::1'],
  ['MX', '10 mail.example.test'],
  ['TXT', '"two words" plain "\\000\\""'],
  ['SRV', '1 2 5060 sip.example.test'],
  ['SOA', 'ns.test admin.test 1 1h 5m 1w 60'],
  ['NAPTR', '1 2 "u" "E2U+sip" "!^.*$!sip:desk@example.test!" .'],
  ['CAA', '0 issue "ca.example.test"'],
  ['HTTPS', '1 . mandatory=alpn alpn=h2,h3 port=8443 ipv4hint=192.0.2.1 ech=AQID ipv6hint=2001:db8::1 key700="x"'],
  ['DS', `7 15 2 ${'ab'.repeat(32)}`],
  ['DNSKEY', '257 3 15 AQIDBAUGBwgJCgsMDQ4PEBESExQVFhcYGRobHB0eHyA='],
  ['RRSIG', 'A 15 2 300 20400101000000 20200101000000 7 example.test AQIDBA=='],
  ['NSEC', 'next.example.test A RRSIG TYPE700'],
  ['NSEC3', `1 1 5 abcd ${'v'.repeat(32)} A NS`],
  ['TLSA', '3 1 1 00ff'],
  ['EUI48', '00-00-5e-00-53-01'],
  ['URI', '1 1 "https://example.test/"'],
  ['TYPE700', '\\# 2 00ff'],
];

const POLICIES = [
  ['blocked', 'prequery', '(qname (blocked subdomain))', 'answer-nxdomain'],
  ['grouped', 'prequery', '(qname-in-group all)', '(answer-ttl (((A 192.0.2.9) (AAAA 2001:db8::9)) 30))'],
  ['walled', 'prequery', '(qname-is (walled.test exact-or-www))', '(answer-cname www.example.test)'],
  ['renamed', 'prequery', '(qname-is (renamed.test proper-subdomain))', '(answer-by { name => big.example.test })'],
  ['device', 'prequery', '(or ((device tablets) (device-id-is (phone))))', '(annotate (device known))'],
  ['prefix', 'prequery', '(and ((qname-prefix labels) (not ((qflag CD)))))', '(named-action tell)'],
  ['guests', 'prequery', '(and ((client-address nets) (qtype (ANY TXT))))', 'refuse'],
  ['limited', 'prequery', '(and ((ratelimiter busy) (named-selector mail)))', 'drop'],
  ['reverse', 'prequery', '(qtype (PTR))', '(dns64-reverse nat)'],
  ['six', 'postquery', '(and ((qtype (AAAA)) (type-exists-at-qname A)))', '(dns64 nat)'],
  ['sorted', 'postquery', '(answer-address nets)', '(sort-addresses ((nets) false))'],
  ['missing', 'postquery', '(and ((result (nxdomain)) (qflag AD) initial-qname))', '(answer ((A 192.0.2.8)))'],
  ['large', 'presend', '(and ((response-size 900) (client-address-is (!10.1.0.0/16 10.0.0.0/8))))', 'truncate'],
];

/** A configuration that uses most kinds of object, selector and action. */
export const SITE = `
{ object => server server-id => fuzz time-zone => UTC listen-on-matching => ({ patterns => (127.0.0.1) port => 5300 }) }
{ object => resolver name => world ${DEAD_HINTS} max-cache-size => 64M synthesize-nxdomain => (void.test)
  client-subnet => { whitelist => (example.test) } preload => ((local.test A 192.0.2.1) (local.test MX '1 local.test')) }
{ object => view name => world resolver => world }
{ object => view name => homes resolver => world }
{ object => view-selector view => world }
{ object => view-selector view => homes source-address => 10.0.0.0/8 }
{ object => name-list name => blocked }
{ object => name-list name => labels }
{ object => name-list name => games }
{ object => name-group name => all lists => ((games exact)) }
{ object => name-node list => blocked name => ads.test tag => feed }
{ object => name-node list => labels name => www }
{ object => name-node list => games name => game.test }
{ object => address-list name => nets }
{ object => address-node list => nets address => 192.0.2.0/25 }
{ object => device-list name => tablets }
{ object => device-node list => tablets view => homes identifier => tablet }
{ object => auth-server-list name => servers }
{ object => auth-server-node list => servers address => 192.0.2.0/24 edns => false }
{ object => ratelimiter name => busy qps => 5 fields => ((client-network (24 48)) (query-name (3)) query-type) }
{ object => dns64 name => nat prefix => 64:ff9b::/96 exclude => (::ffff:0:0/96) }
{ object => selector name => mail selector => (qtype (MX)) }
{ object => action name => tell action => send-event }
${POLICIES.map(
  ([name, when, selector, action], index) => `
{ object => policy name => ${name} selector => ${selector} action => ${action} }
{ object => binding policy => ${name} server => 1 priority => ${index} when => ${when} }`,
).join('')}
`;
