import { createPrivateKey, X509Certificate } from 'node:crypto';
import { createSecureContext, rootCertificates } from 'node:tls';
import type { Certificate } from '../listener.js';

const PEM_BLOCK = /-----BEGIN ([A-Z0-9 ]+)-----[^-]*-----END \1-----/g;
/** A BEGIN line without its END, or a file that ends inside the BEGIN line. */
const UNFINISHED_BLOCK = /-----BEGIN (X509 |TRUSTED )?CERT|\n(-{1,5}|-----B[A-Z ]*)$/;

/** A certificate that TLS can serve, though clients may still refuse it. */
export interface ParsedCertificate extends Certificate {
  /** The server's certificate, then each issuer that the file holds. */
  readonly chain: readonly X509Certificate[];
  /** The time in which both the certificate and its issuer are valid, in milliseconds since the epoch. */
  readonly notBefore: number;
  readonly notAfter: number;
}

function isIssuedBy(subject: X509Certificate, issuer: X509Certificate): boolean {
  return subject.issuer === issuer.subject && subject.verify(issuer.publicKey);
}

function chainOf([leaf, ...others]: readonly X509Certificate[]): X509Certificate[] {
  const chain = [leaf];
  for (;;) {
    const issuer = others.find((other) => !chain.includes(other) && isIssuedBy(chain[chain.length - 1], other));
    if (issuer === undefined) return chain;
    chain.push(issuer);
  }
}

/** Throws if the files cannot be served at all. */
export function parseCertificate({ cert, key }: Certificate): ParsedCertificate {
  const blocks = [...cert.matchAll(PEM_BLOCK)];
  if (UNFINISHED_BLOCK.test(cert.replace(PEM_BLOCK, ''))) {
    throw new Error('the certificate file is cut off: a PEM block has no end');
  }
  const certificates = blocks
    .filter(([, kind]) => kind.endsWith('CERTIFICATE'))
    .map(([pem]) => new X509Certificate(pem));
  if (certificates.length === 0) throw new Error('the certificate file holds no PEM certificate');
  if (!certificates[0].checkPrivateKey(createPrivateKey(key))) throw new Error('the key does not match it');
  createSecureContext({ cert, key });
  const chain = chainOf(certificates);
  // Clients find their own way to a root, so a certificate higher in the chain may expire without harm.
  const needed = chain.slice(0, 2);
  return {
    cert,
    key,
    chain,
    notBefore: Math.max(...needed.map(({ validFrom }) => Date.parse(validFrom))),
    notAfter: Math.min(...needed.map(({ validTo }) => Date.parse(validTo))),
  };
}

/** Why clients refuse the certificate at this time, if they do. */
export function dateProblem({ notBefore, notAfter }: ParsedCertificate, now: number): string | undefined {
  if (now > notAfter) return `it expired at ${new Date(notAfter).toISOString()}`;
  return now < notBefore ? `it is not valid before ${new Date(notBefore).toISOString()}` : undefined;
}

/**
 * A file that ends between two certificates looks complete. So we compare: the new chain is cut off if it is shorter
 * than the one in service, and does not end at a known root.
 */
export function chainProblem({ chain }: ParsedCertificate, inService: ParsedCertificate): string | undefined {
  const top = chain[chain.length - 1];
  const belowRoot = inService.chain.filter((certificate) => !isIssuedBy(certificate, certificate));
  if (chain.length >= belowRoot.length || isIssuedBy(top, top)) return undefined;
  if (rootCertificates.some((pem) => isIssuedBy(top, new X509Certificate(pem)))) return undefined;
  return `its chain is cut off: the certificate of ${top.issuer.replaceAll('\n', ', ')} is missing`;
}
