// A signed root and `test`, and zones below it that each have scripted servers of their own. All are on port 53 of
// loopback addresses, so this needs a network namespace.
import { Authority, Key, records, Zone } from './authority.js';

const [ROOT, TLD] = ['127.53.0.1', '127.53.0.2'];
/** The address of every name in a hosted zone, unless its text says otherwise. */
export const WWW = ['198.51.100.1'];

export class ScriptedInternet {
  rootAddress = ROOT;
  hints = `hints => ('.' ((a.root (${ROOT}))))`;
  rootKey = new Key();

  constructor() {
    const tldKey = new Key();
    const toTld = `test 86400 NS ns.test\nns.test 86400 A ${TLD}`;
    const rootText = `. 86400 NS a.root\na.root 86400 A ${ROOT}\n${toTld}\ntest DS ${tldKey.digest('test')}`;
    this.root = new Authority(new Zone('.', rootText, { keys: [this.rootKey] }));
    this.tld = new Authority(new Zone('test', toTld, { keys: [tldKey] }));
    this.servers = [this.root, this.tld];
  }

  /** Zones are delegated while the resolver runs, so a proof that it has cached must not deny later ones. */
  get resolverFields() {
    return `trusted-keys => ((. ('${this.rootKey.text}'))) aggressive-nsec => false`;
  }

  start() {
    return Promise.all([this.root.listen(ROOT, 53), this.tld.listen(TLD, 53)]);
  }

  close() {
    for (const server of this.servers) server.close();
  }

  /** Starts a server on a new `address`. */
  listen(...zones) {
    const server = new Authority(...zones);
    server.address = `127.53.1.${this.servers.push(server)}`;
    return server.listen(server.address, 53);
  }

  addToTld(text) {
    this.tld.zones[0].records.push(...records(text));
  }

  /** Delegates a zone to `count` new servers, `ns0` and so on, and returns them. `options` are those of `Zone`. */
  async host(name, { count = 1, text = '', ...options } = {}) {
    const hosts = await Promise.all(Array.from({ length: count }, () => this.listen()));
    const delegation = hosts
      .map(({ address }, index) => `${name} 86400 NS ns${index}.${name}\nns${index}.${name} 86400 A ${address}`)
      .join('\n');
    this.addToTld(`${delegation}\n${options.keys ? `${name} DS ${options.keys[0].digest(name)}` : ''}`);
    for (const { zones } of hosts) zones.push(new Zone(name, `${delegation}\n*.${name} A ${WWW}\n${text}`, options));
    return hosts;
  }
}
