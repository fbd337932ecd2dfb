import { execFileSync } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';

/** `PREFIX0.test` and so on, one a line. */
export function names(count, prefix = 'bad') {
  return Array.from({ length: count }, (_, index) => `${prefix}${index}.test\n`).join('');
}

/** A self-signed certificate for 127.0.0.1 and lists.test. It needs openssl. */
export function makeCertificate(folder, name = 'server') {
  const [certFile, keyFile] = [join(folder, `${name}.pem`), join(folder, `${name}.key`)];
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=${name}`.split(' ');
  const alternatives = ['-addext', 'subjectAltName=IP:127.0.0.1,DNS:lists.test'];
  execFileSync('openssl', [...request, ...alternatives, '-keyout', keyFile, '-out', certFile], { stdio: 'ignore' });
  return { certFile, keyFile, cert: readFileSync(certFile), key: readFileSync(keyFile) };
}

/** Writes `chunk` again and again, until the client leaves. */
export function writeForEver(stream, chunk) {
  const fill = () => {
    while (!stream.destroyed && stream.write(chunk));
  };
  stream.on('drain', fill);
  fill();
}

/** A web server on loopback. `handle(request, response)` can be replaced at any time. */
export class ListServer {
  requests = [];
  handle = (_request, response) => response.writeHead(404).end();

  /** With a certificate, it speaks HTTPS. */
  static async start(test, certificate) {
    const own = new ListServer();
    own.server = (certificate ? https : http).createServer(certificate ?? {}, (request, response) => {
      own.requests.push(request);
      own.handle(request, response);
    });
    await own.listen();
    own.origin = `${certificate ? 'https' : 'http'}://127.0.0.1:${own.port}`;
    test?.after(() => own.stop());
    return own;
  }

  async listen() {
    await once(this.server.listen(this.port ?? 0, '127.0.0.1'), 'listening');
    this.port = this.server.address().port;
  }

  serve(body, headers = {}, status = 200) {
    this.handle = (_request, response) => response.writeHead(status, headers).end(body);
  }

  stop() {
    this.server.close().closeAllConnections();
  }
}
