// Certificates made by openssl, in a sandbox. Each is NAME.pem with NAME.key.
import { execFileSync } from 'node:child_process';

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];

/** Without `issuer` it signs itself. With `names`, as in `DNS:dns.test,IP:127.0.0.1`, it is a server's; else an authority's. */
export function issue(box, name, { issuer, names, days = 90 } = {}) {
  const openssl = (...args) => execFileSync('openssl', args, { cwd: box.folder, stdio: 'pipe' });
  box.write(
    'extensions',
    names ? `subjectAltName=${names}\n` : 'basicConstraints=critical,CA:TRUE\nkeyUsage=keyCertSign\n',
  );
  openssl('req', '-new', ...NEW_KEY, '-keyout', `${name}.key`, '-subj', `/CN=${name}`, '-out', 'request');
  const signer = issuer ? ['-CA', `${issuer}.pem`, '-CAkey', `${issuer}.key`] : ['-key', `${name}.key`];
  openssl(
    'x509',
    '-req',
    '-in',
    'request',
    ...signer,
    '-days',
    String(days),
    '-extfile',
    'extensions',
    '-out',
    `${name}.pem`,
  );
  return { cert: box.read(`${name}.pem`), key: box.read(`${name}.key`) };
}
