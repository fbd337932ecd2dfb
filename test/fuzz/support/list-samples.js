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
    ...['|https://a.test/x|', '||192.0.2.1^', '||*.b.test^$dnstype=A', '||ads.test^$badfilter', '@@/^a.b$/$important'],
    ...['||c.test^$dnsrewrite=NOERROR;MX;1 a.test', '*$denyallow=a.test|com', '|ad*.test^$dnsrewrite=::1', 'bare.test'],
  ],
  dnsmasq: [
    'local=/first.test/\n',
    'address=/ads.test/0.0.0.0',
    'address=/a.test/b.test/#',
    'server=/c.test/10.0.0.1',
    'server=/x.first.test/#',
    'address=/*.d.test/::1',
    'local=/*e.test/',
    'bogus-nxdomain=10.0.0.1',
  ],
  unbound: [
    'server:\n',
    ...['local-zone: "ads.test." always_nxdomain', 'local-zone: b.test transparent', 'local-data: "a.test A 0.0.0.0"'],
    ...[
      'local-zone: a.test redirect',
      'local-zone: test static',
      `local-data: 'x.y.test 5 IN TXT "a"'`,
      'local-data-ptr: "::1 a.test"',
    ],
  ],
  rpz: [
    '$TTL 1h\n$ORIGIN rpz.test.\n@ SOA ns admin ( 1 2\n 3 4 5 )\n',
    ...['ads.test CNAME .', '*.ads.test 60 IN CNAME *.', 'ok.test CNAME rpz-passthru.', '  A 192.0.2.1', '$ORIGIN b'],
    ...['24.0.2.0.192.rpz-ip CNAME .', '48.zz.db8.2001.rpz-client-ip CNAME rpz-drop.', 'a.test.rpz.test. TXT "a;(b"'],
    ...[
      'c.test MX 1 mail',
      '*.ns.test.rpz-nsdname CNAME *.garden.test.',
      'ads.test CNAME ads.test.',
      'k. 0 ANY TSIG x. 1',
    ],
  ],
  csv: [
    'id,Domain,note\n',
    ...['1,ads.test,x', '2,"b.test","two\nlines, ""quoted"""', '3,http://c.test/p,', '4,192.0.2.0/24,y', '5;d.test;z'],
    ...['6,a.test | b.test,', '7,[::1]:53,url'],
  ],
  json: [
    '# records\n',
    ...['{"domain":"ads.test","tags":["a",{"b":null}]}', '["a.test", "b\\u00fc.test", 1]', '{"7":[{"ioc":"c.test"}]}'],
    '{"Event":{"Attribute":[{"type":"domain|ip","value":"a.test|::1","to_ids":true}],"Object":[{"Attribute":[]}]}}',
    `{"type":"bundle","objects":[{"type":"indicator","pattern":"[domain-name:value IN ('a.test') OR url:value = 'x']"}]}`,
    '{"name":"n","version":1,"type":"hostname","list":[".a.test","b.test"]}',
  ],
  regex: [
    '# patterns\n',
    ...[
      '^ad[0-9]*[.-]',
      '(^|\\.)a\\.test$',
      '^(x|y){2,3}\\b;querytype=!A,MX',
      'b;reply=::1;reply=10.0.0.1',
      'c;invert',
    ],
  ],
  rules: [
    '# cacheserve rule-list\n',
    ...[
      'ads.test',
      '*.a.test {"action":"passthru"}',
      '@@||b.test^$important',
      'nsip:10.0.0.0/8 {"tag":"x"}',
      '"/a b/"',
    ],
    '||c.test^$dnsrewrite {"action":["answer",[["A","10.0.0.1"]]],"ttl":"5","except":["x.c.test"]}',
  ],
};
