// The server's side of SCRAM (RFC 5802), as a login for kafka-gate.js. Like a broker, it checks with stored keys alone.
import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';

const CLIENT_FIRST = /^n,,(n=((?:[^=,]|=2C|=3D)+),r=([^,]+))$/;
const CLIENT_FINAL = /^(c=biws,r=([^,]+)),p=([\w+/]+=*)$/;

/** `alter` may change each message that the server sends. */
export function scramLogin(mechanism, user, password, { iterations = 4096, alter = (message) => message } = {}) {
  const bits = Number(mechanism.slice(-3));
  const digest = (data) => createHash(`sha${bits}`).update(data).digest();
  const sign = (key, text) => createHmac(`sha${bits}`, key).update(text).digest();
  const salt = randomBytes(25);
  const salted = pbkdf2Sync(password, salt, iterations, bits / 8, `sha${bits}`);
  const [storedKey, serverKey] = [digest(sign(salted, 'Client Key')), sign(salted, 'Server Key')];
  return {
    mechanism,
    *converse(first) {
      const [, bare, name, clientNonce] = CLIENT_FIRST.exec(first) ?? [];
      if (name?.replaceAll('=2C', ',').replaceAll('=3D', '=') !== user) return undefined;
      const nonce = clientNonce + randomBytes(12).toString('hex');
      const challenge = alter(`r=${nonce},s=${salt.toString('base64')},i=${iterations}`);
      const [, withoutProof, echoed, proof] = CLIENT_FINAL.exec(yield challenge) ?? [];
      if (echoed !== nonce) return undefined;
      const transcript = [bare, challenge, withoutProof].join(',');
      const signature = sign(storedKey, transcript);
      const clientKey = Buffer.from(proof, 'base64').map((byte, index) => byte ^ signature[index]);
      if (!digest(clientKey).equals(storedKey)) return undefined;
      return alter(`v=${sign(serverKey, transcript).toString('base64')}`);
    },
  };
}
