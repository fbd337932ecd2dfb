import { formatAddress, isIpv4, tryParseAddress } from '../../dns/address.js';
import type { DescribedListener } from '../description.js';
import { atDirective, type Directive, refuseWord, wholeNumber, wordsIn } from '../directives.js';
import type { UnboundConfiguration } from './parse.js';

export interface UnboundInterface {
  /** An address, or the name of a network interface. */
  readonly host: string;
  readonly port: number;
  readonly kind: 'address' | 'any' | 'name';
}

export function portSetting({ server }: UnboundConfiguration, name: string, byDefault: number): number {
  const directive = server.last(name);
  return directive === undefined ? byDefault : atDirective(directive, () => wholeNumber(directive.words[0], 0xffff));
}

export function interfaceOf(config: UnboundConfiguration, word: string): UnboundInterface {
  const [host, written] = word.split('@');
  const port = written === undefined ? portSetting(config, 'port', 53) : wholeNumber(written, 0xffff);
  const address = tryParseAddress(host.replace(/%.*/, ''));
  if (address === undefined) {
    const isName = /^[a-z][\w.:-]*$/i.test(host) && !host.includes('::');
    return isName ? { host, port, kind: 'name' } : refuseWord(word, 'an address or the name of an interface');
  }
  const text = formatAddress(address);
  return { host: text, port, kind: text === '::' || text === '0.0.0.0' ? 'any' : 'address' };
}

/** Every interface in force, with the directive that makes it so. */
export function interfacesOf(config: UnboundConfiguration): [UnboundInterface, Directive][] {
  const { server, verdicts } = config;
  const automatic = server.isOn('interface-automatic') ? server.last('interface-automatic') : undefined;
  const ports = wordsIn(server.word('interface-automatic-ports') ?? '').map((port) => `@${port}`);
  const from = (directive: Directive, words: readonly string[]): [UnboundInterface, Directive][] =>
    words.map((word) => [atDirective(directive, () => interfaceOf(config, word)), directive]);
  if (automatic !== undefined) {
    for (const directive of server.all('interface'))
      verdicts.settle(directive, 'obsolete', 'interface-automatic takes its place');
    return from(
      automatic,
      (ports.length > 0 ? ports : ['']).flatMap((port) => [`0.0.0.0${port}`, `::${port}`]),
    );
  }
  const given = server.all('interface').flatMap((directive) => from(directive, directive.words));
  return given.length > 0 ? given : from(server.head, ['127.0.0.1', '::1']);
}

/** Unbound expects the PROXY header by port, and the daemon by sender. They agree only if every port expects it. */
export function isBehindProxy(config: UnboundConfiguration): boolean {
  const { server } = config;
  const ports = server.all('proxy-protocol-port').map(({ words }) => Number(words[0]));
  // With the header, the destination is the balancer's, and a client with only local data would not be listed.
  const hasOtherRules = server
    .directives()
    .some(
      ({ field, words }) =>
        /^interface-(?:action|view|tag)/.test(field) || (field === 'access-control' && words[1].endsWith('non_local')),
    );
  return ports.length > 0 && !hasOtherRules && interfacesOf(config).every(([{ port }]) => ports.includes(port));
}

export function convertListeners(config: UnboundConfiguration): DescribedListener[] {
  const { server, verdicts, context } = config;
  const families = [
    ...(server.isOn('do-ip4', true) ? ['0.0.0.0/0'] : []),
    ...(server.isOn('do-ip6', true) ? ['::/0'] : []),
  ];
  const portsOf = (name: string): number[] => server.all(name).map(({ words }) => Number(words[0]));
  const [certificateFile, keyFile] = ['tls-service-pem', 'tls-service-key'].map((name) => {
    const directive = server.last(name);
    return directive?.words[0] && context.files.serverPath(directive.words[0], config.mention(directive).directory);
  });
  const certificate = certificateFile && keyFile ? { certificateFile, keyFile } : undefined;
  const tlsPorts = [portSetting(config, 'tls-port', 853), ...portsOf('tls-additional-port')];
  const httpsPort = portSetting(config, 'https-port', 443);
  const isProxied = isBehindProxy(config);
  const listeners: DescribedListener[] = [];
  for (const [{ host, port, kind }, directive] of interfacesOf(config)) {
    const address = tryParseAddress(host);
    const family = address && (isIpv4(address) ? '0.0.0.0/0' : '::/0');
    const isPlainHttp = port === httpsPort && server.isOn('http-notls-downstream');
    if (family !== undefined && !families.includes(family)) {
      if (directive.field === 'interface') verdicts.settle(directive, 'obsolete', 'its address family is turned off');
    } else if ((!isProxied && portsOf('proxy-protocol-port').includes(port)) || isPlainHttp) {
      const needed = isPlainHttp ? 'DoH without TLS' : 'the PROXY protocol';
      verdicts.settle(
        directive,
        'not-converted',
        `port ${port} takes ${needed}; add a listener for that proxy by hand`,
      );
    } else {
      const protocol = certificate && (port === httpsPort ? 'doh' : tlsPorts.includes(port) ? 'dot' : undefined);
      const fields = {
        ...(kind === 'name' && { interface: host }),
        patterns: family === undefined ? families : [kind === 'any' ? family : host],
        ...((port !== 53 || protocol) && { port: String(port) }),
        ...(protocol && { protocol }),
      };
      listeners.push({ place: directive.place, fields, certificate: protocol && certificate });
      if (directive !== server.head) verdicts.settle(directive, 'carried', 'listen-on-matching');
    }
  }
  const shaping = `port interface-automatic interface-automatic-ports do-ip4 do-ip6 tls-port tls-additional-port https-port
    http-notls-downstream`;
  for (const name of wordsIn(shaping)) {
    for (const directive of server.all(name)) verdicts.settle(directive, 'carried', 'listen-on-matching');
  }
  const isEncrypted = listeners.some((listener) => listener.certificate !== undefined);
  for (const name of isEncrypted ? ['tls-service-pem', 'tls-service-key'] : []) {
    const directive = server.last(name);
    const path = directive?.words[0] ?? '';
    if (directive && context.files.findFile(path, config.mention(directive).directory))
      verdicts.settle(directive, 'carried', 'a tls-certificate');
    else
      verdicts.settle(directive, 'not-converted', `${path} is missing; put it there, since a tls-certificate names it`);
  }
  for (const directive of server.all('proxy-protocol-port')) {
    if (isProxied)
      verdicts.settle(
        directive,
        'rewritten',
        'proxy-protocol-from has every allowed client; narrow it to your balancers',
      );
    else
      verdicts.settle(
        directive,
        'not-converted',
        'nothing listens on this port; add a listener, and list the balancers in proxy-protocol-from',
      );
  }
  if (isEncrypted)
    verdicts.settle(server.last('quic-port'), 'not-converted', 'DNS over QUIC is not served; its clients can use DoT');
  return listeners;
}
