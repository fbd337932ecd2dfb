import { DEAD_HINTS } from './daemon.js';

/** A Vantio 5 dump that uses each feature with a visible effect on answers. */
export const vantioDump = (port) => `
{
  object => "server"
  listen-on => ((('127.0.0.1') '${port}'))
  blackhole-clients => ('127.0.2.0/24')
  id-spoofing-defense => "true"
  rate-limiting => "true"
  rate-limiting-max-qps => "2"
  rate-limiting-truncate-factor => "1"
  rate-limiting-exclusions => ('!127.0.0.50' 'any')
  mdr-category => (('botnet' ('198.51.100.1' '2001:db8::bad')) ('phishing' ('198.51.100.2')))
}
{
  object => "view"
  name => "public"
  class => "IN"
  ${DEAD_HINTS}
  clients => ('127.0.0.1' '!127.0.0.0/30' '127.0.0.0/24')
  preload => ((both.test A 192.0.2.1) (both.test AAAA 2001:db8::1) (six.test AAAA 2001:db8::6) (four.test A 192.0.2.4)
              (parked.test A 203.0.113.9) (hop.test CNAME c2.bots.test) (casino.test A 192.0.2.7))
  preload-nxrrset => ((six.test A) (four.test AAAA))
  synthesize-nxdomain => (void.test bank.test)
  filter-aaaa-on-v4 => "true"
  redirect-nxdomain-replace => ((('.') ('198.51.100.80')) (('shop.void.test') ('198.51.100.81')))
  redirect-nxdomain-exclusions => ("bank.test")
  redirect-nxdomain-prefix-exclusions => ("wpad")
}
{
  object => "lwview"
  name => "mobile"
  view => "public"
  dns64 => { prefix => "64:ff9b::/96" }
  redirect-nxdomain-replace => ((('void.test') ('198.51.100.82')))
  redirect-nxdomain-prefix-only-prefixes => ("www")
}
{ object => "view-selector" view => "public" }
{ object => "view-selector" source-address => "127.0.0.2/31" view => "mobile" }
{ object => "view-selector" source-address => "127.0.0.64/26" view => "mobile" }
{ object => "mdr-domain" view => "public" name => "bots.test" category => "botnet" }
{ object => "mdr-domain" view => "public" name => "Bots.Test." category => "botnet" }
{ object => "mdr-domain" view => "public" name => "login.test" category => "phishing" }
{ object => "lvp-ip-node" list => "parking" address => "203.0.113.0/24" }
{ object => "lvp-list" name => "parking" }
{ object => "lvp-list" name => "adult" element-type => "name" }
{ object => "lvp-node" list => "adult" name => "casino.test" tag => "feed" }
{ object => "lvp-policy" name => "unpark" selectors => (and (postquery (answer-address parking))) action => answer-nxdomain }
{ object => "lvp-policy" name => "filter" selectors => (qname (adult subdomain)) action => (answer ((A 198.51.100.3))) }
{ object => "lvp-binding" policy => "unpark" server => "1" priority => "0" }
{ object => "lvp-binding" policy => "filter" view => "mobile" priority => "0" selectors => (client-address-is (!127.0.0.65 0.0.0.0/0)) }
`;
