import assert from 'node:assert/strict';
import { test } from 'node:test';
import packet from 'dns-packet';
import fc from 'fast-check';
import { extendedErrorOf, gist, optionOf, QueryRig, request } from '#test/query-rig.js';

const PRELOAD = 'resolver.update name=world preload=((a.test A 192.0.2.1))';
const hex = (text) => Buffer.from(text.replaceAll(' ', ''), 'hex');
const header = (counts, flags = '0100') => `1234 ${flags} ${counts}`;
const QUESTION = '0161 0474657374 00 0001 0001';
const lengthOf = (text) => hex(text).length.toString(16).padStart(4, '0');
const opt = (options = '', version = '00') => `00 0029 04d0 00${version} 0000 ${lengthOf(options)} ${options}`;
const withOpt = (...parts) => `${header('0001 0000 0000 0001')} ${QUESTION} ${opt(...parts)}`;
const subnet = (data) => withOpt(`0008 ${lengthOf(data)} ${data}`);
const label = (length) => length.toString(16).padStart(2, '0') + '61'.repeat(length);
const asking = (name) => `${header('0001 0000 0000 0000')} ${name} 0001 0001`;
const RECORD = 'c00c 0001 0001 00000000 0004 c0000201';

// biome-ignore format: one case to a line
const CASES = {
  'less than a header': ['1234 0100 0001 0000 0000 00', 'dropped'],
  'a response': [`${header('0001 0000 0000 0000', '8100')} ${QUESTION}`, 'dropped'],
  'no question': [header('0000 0000 0000 0000'), 'FORMERR'],
  'two questions': [`${header('0002 0000 0000 0000')} ${QUESTION} ${QUESTION}`, 'FORMERR'],
  'a question without its class': [`${header('0001 0000 0000 0000')} 0161 00 0001 00`, 'FORMERR'],
  'a pointer in the question': [asking('c00c'), 'FORMERR'],
  'a label of 64 octets': [asking(`${label(64)} 00`), 'FORMERR'],
  'a name of 255 octets': [asking(`${label(63).repeat(3)} ${label(61)} 00`), 'NXDOMAIN'],
  'a name of 256 octets': [asking(`${label(63).repeat(3)} ${label(62)} 00`), 'FORMERR'],
  'a record that is only counted': [`${header('0001 0001 0000 0000')} ${QUESTION}`, 'FORMERR'],
  'a record before the OPT record': [`${header('0001 0000 0000 0002')} ${QUESTION} ${RECORD} ${opt()}`, '192.0.2.1'],
  'bytes after the message': [`${withOpt()} ffff`, '192.0.2.1'],
  'two OPT records': [`${header('0001 0000 0000 0002')} ${QUESTION} ${opt()} ${opt()}`, 'FORMERR'],
  'an OPT record among the answers': [`${header('0001 0001 0000 0000')} ${QUESTION} ${opt()}`, 'FORMERR'],
  'an OPT record with an owner': [`${header('0001 0000 0000 0001')} ${QUESTION} 0161 ${opt()}`, 'FORMERR'],
  'an option longer than its record': [withOpt('000a 0008 0102'), 'FORMERR'],
  'half an option header': [withOpt('000a'), 'FORMERR'],
  'an unknown option': [withOpt('fde9 0002 0102'), '192.0.2.1'],
  'a client subnet': [subnet('0001 18 00 c00002'), '192.0.2.1'],
  'a client subnet with a spare octet': [subnet('0001 18 00 c0000200'), 'FORMERR'],
  'a client subnet with bits beyond its length': [subnet('0001 17 00 c00003'), 'FORMERR'],
  'a client subnet longer than an address': [subnet('0001 28 00 c000020000'), 'FORMERR'],
  'a client subnet of an unknown family': [subnet('0003 08 00 c0'), 'FORMERR'],
  'an UPDATE': [`${header('0001 0000 0000 0000', '2800')} ${QUESTION}`, 'NOTIMP'],
  'a zone transfer': [`${header('0001 0000 0000 0000')} 00 00fc 0001`, 'REFUSED'],
  'a question for OPT': [`${header('0001 0000 0000 0000')} 00 0029 0001`, 'FORMERR'],
  'a question for MAILB': [`${header('0001 0000 0000 0000')} 00 00fd 0001`, 'NOTIMP'],
};

test('each odd request gets the response that it deserves', async (context) => {
  const rig = await QueryRig.start(context, PRELOAD);
  for (const [name, [text, expected]] of Object.entries(CASES)) {
    const response = await rig.send(hex(text), { protocol: 'tcp' });
    assert.equal(gist(response && packet.decode(response)), expected, name);
    if (response !== undefined) assert.equal(response.readUInt16BE(), 0x1234, name);
  }
  const { server } = rig.engine.counters();
  assert.equal(server['malformed-requests-dropped'], 2);
  assert.equal(server['requests-received'], Object.keys(CASES).length);
  assert.equal(server['responses-sent'], Object.keys(CASES).length - 2);
});

test('EDNS is answered in kind: version 0, DO copied, and nothing unknown echoed', async (context) => {
  const rig = await QueryRig.start(context, PRELOAD);
  const optOf = async (text) => packet.decode(await rig.send(hex(text))).additionals[0];
  assert.deepEqual((await rig.ask('a.test')).additionals, []);
  const { udpPayloadSize, ednsVersion, extendedRcode, options } = await optOf(withOpt('fde9 0002 0102'));
  assert.deepEqual([udpPayloadSize, ednsVersion, extendedRcode, options], [1232, 0, 0, []]);
  assert.deepEqual((await optOf(subnet('0001 18 00 c00002'))).options, []);
  assert.equal((await rig.ask('a.test', 'A', { edns: { flags: 0xffff } })).additionals[0].flags, packet.DNSSEC_OK);
  const badVersion = await optOf(withOpt('', '01'));
  assert.deepEqual([badVersion.extendedRcode, badVersion.ednsVersion], [1, 0]);
});

test('the question comes back byte for byte, and is looked up in lower case', async (context) => {
  const rig = await QueryRig.start(context);
  const labels = fc.array(fc.uint8Array({ minLength: 1, maxLength: 40 }), { maxLength: 6 });
  const asked = [];
  const lookUp = rig.lookUp.bind(rig);
  rig.lookUp = (lookup, done) => {
    asked.push(lookup.name);
    lookUp(lookup, done);
  };
  const echoes = async (parts) => {
    const name = Buffer.from([...parts.flatMap((part) => [part.length, ...part]), 0]);
    const message = hex(asking(name.toString('hex')));
    const response = await rig.send(message);
    assert.deepEqual(response.subarray(12, message.length), message.subarray(12));
    assert.equal(
      asked.pop(),
      name.toString('latin1').replace(/[A-Z]/g, (letter) => letter.toLowerCase()),
    );
  };
  await fc.assert(fc.asyncProperty(labels, echoes), { seed: 1, numRuns: 200 });
});

test('a damaged request gets no response or a well-formed one', async (context) => {
  const rig = await QueryRig.start(context, PRELOAD);
  const whole = hex(withOpt('0008 0007 0001 18 00 c00002 0003 0000 fe31 0002 6162'));
  const damage = fc.array(fc.tuple(fc.nat(whole.length - 1), fc.nat(255)), { maxLength: 3 });
  const rcodes = new Set();
  const survives = async (changes, cut) => {
    const message = Buffer.from(whole.subarray(0, whole.length - (cut ?? 0)));
    for (const [at, octet] of changes) message[at] = octet;
    const response = await rig.send(message, { protocol: 'tcp' });
    assert.equal(response === undefined, message.length < 12 || message[2] >= 0x80);
    if (response === undefined) return;
    const { id, type, rcode } = packet.decode(response);
    assert.deepEqual([id, type, packet.decode.bytes], [message.readUInt16BE(), 'response', response.length]);
    rcodes.add(rcode);
  };
  await fc.assert(fc.asyncProperty(damage, fc.option(fc.nat(whole.length), { freq: 2 }), survives), {
    seed: 2,
    numRuns: 800,
  });
  assert.deepEqual([...rcodes].sort(), ['FORMERR', 'NOERROR', 'NOTIMP', 'NXDOMAIN', 'REFUSED']);
});

test('a FORMERR is not repeated to a sender that repeats itself, nor sent to a port that answers anything', async (context) => {
  const rig = await QueryRig.start(context);
  const answers = async (options) => (await rig.send(hex(header('0000 0000 0000 0000')), options)) !== undefined;
  assert.deepEqual([await answers(), await answers(), await answers({ protocol: 'tcp' })], [true, false, true]);
  assert.deepEqual(rig.events, [{ type: 'server.formerr-loop', address: '192.0.2.10#40000' }]);
  assert.equal(await answers({ client: '192.0.2.11' }), true);
  assert.equal(await answers({ client: '192.0.2.12#19' }), false);
  rig.time += 3000;
  assert.equal(await answers(), true);
  assert.equal(rig.engine.counters().server['formerr-loop-dropped'], 2);
});

test('without RD, only what is known already is answered', async (context) => {
  const rig = await QueryRig.start(context, PRELOAD);
  assert.equal(await rig.gist('a.test', 'A', { flags: 0 }), '192.0.2.1');
  const response = await rig.ask('b.test', 'A', { flags: 0, edns: {} });
  assert.deepEqual([response.rcode, extendedErrorOf(response), rig.lookups], ['REFUSED', 20, []]);
});

test('the server tells its id and version as configured, and only to its clients', async (context) => {
  const rig = await QueryRig.start(context, PRELOAD);
  const chaos = (name) => rig.gist(name, 'TXT', { qclass: 'CH' });
  const nsid = async () => {
    const message = request('a.test', 'A', { edns: { options: [{ code: 3, data: Buffer.alloc(0) }] } });
    return optionOf(packet.decode(await rig.send(message)), 3)?.toString();
  };
  const told = async () => [await chaos('ID.server'), await chaos('version.bind'), await nsid()];
  assert.deepEqual(await told(), ['REFUSED', 'cacheserve 1.2.3', undefined]);
  await rig.tell('server.update server-id=north-1 server-version=none');
  assert.deepEqual(await told(), ['north-1', 'REFUSED', 'north-1']);
  assert.deepEqual([await chaos('a.test'), rig.lookups], ['REFUSED', []]);
  await rig.tell('view-selector.delete');
  assert.deepEqual(await told(), ['REFUSED', 'REFUSED', undefined]);
});
