/** By format: how a file starts, and its lines. */
export const LIST_SAMPLES = {
  native: [
    '# names\n',
    ...['ads.test', 'Ads.Test.', '"a b.test" X:t', 'old.test -', 'b\u00fccher.test', 'a\\046b.test # note', 'a[.]test'],
    ...['192.0.2.1', '10.0.0.0/8', '2001:db8::/32', '10.0.0.1 - 10.0.0.77', '::1-::ff', 'https://u@a.test:8/p?q'],
  ],
  hosts: [
    '127.0.0.1 localhost\n',
    '0.0.0.0 ads.test',
    '127.0.0.1\ta.test b.test # two',
    ':: six.test',
    'fe80::1%lo0 x',
  ],
  wildcard: ['*.first.test\n', '*.ads.test', '.dot.test', '*.a.b.test # note'],
  adblock: [
    '[Adblock Plus 2.0]\n',
    ...['||ads.test^', '||a.test^$important,third-party', '@@||good.test^', 'a.test##.banner', '/ad[0-9]+/', '! note'],
    ...['|https://a.test/x|', '||192.0.2.1^', '||*.b.test^$dnstype=A'],
  ],
  dnsmasq: ['local=/first.test/\n', 'address=/ads.test/0.0.0.0', 'address=/a.test/b.test/#', 'server=/c.test/10.0.0.1'],
  unbound: [
    'server:\n',
    ...['local-zone: "ads.test." always_nxdomain', 'local-zone: b.test transparent', 'local-data: "a.test A 0.0.0.0"'],
  ],
  rpz: [
    '$TTL 1h\n$ORIGIN rpz.test.\n@ SOA ns admin ( 1 2\n 3 4 5 )\n',
    ...['ads.test CNAME .', '*.ads.test 60 IN CNAME *.', 'ok.test CNAME rpz-passthru.', '  A 192.0.2.1', '$ORIGIN b'],
    ...['24.0.2.0.192.rpz-ip CNAME .', '48.zz.db8.2001.rpz-client-ip CNAME rpz-drop.', 'a.test.rpz.test. TXT "a;(b"'],
  ],
  csv: [
    'id,Domain,note\n',
    ...['1,ads.test,x', '2,"b.test","two\nlines, ""quoted"""', '3,http://c.test/p,', '4,192.0.2.0/24,y', '5;d.test;z'],
  ],
};
