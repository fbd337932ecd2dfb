/** The server's fields that shape every response of a thread. */
export class ServerSettings {
  maxUdpSize = 4096;
  minimalAny = false;
  /** The entry that answers `_dns.resolver.arpa SVCB`, if the server has a designated name. */
  designatedResolvers: Uint8Array | undefined = undefined;
}
