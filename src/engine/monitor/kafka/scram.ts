import { createHash, createHmac, pbkdf2Sync, randomBytes } from 'node:crypto';
import type { SASLCustomAuthenticator, saslAuthenticateV2 } from '@platformatic/kafka';

/*
 * The client's side of SCRAM (RFC 5802). The Kafka client has its own, which escapes only the first comma of a user
 * name, and hashes for as long as a broker asks, on threads that the whole process needs for its files.
 */
const MIN_ITERATIONS = 4096;
const MAX_ITERATIONS = 1_000_000;
const NONCE_BYTES = 18;
/** No channel binding, and no other user to act as. */
const HEADER = 'n,,';
const CHALLENGE = /^r=([^,]+),s=([^,]+),i=(\d{1,15})(?:,|$)/;

type Response = saslAuthenticateV2.SaslAuthenticateResponse;
type Exchange = (message: string) => Promise<Response>;

function readChallenge(challenge: string, ownNonce: string): { nonce: string; salt: Buffer; iterations: number } {
  const match = CHALLENGE.exec(challenge);
  if (match === null) throw new Error("the broker's SCRAM challenge is malformed");
  const [nonce, salt, iterations] = [match[1], Buffer.from(match[2], 'base64'), Number(match[3])];
  if (!nonce.startsWith(ownNonce)) throw new Error("the broker's SCRAM challenge has the wrong nonce");
  if (iterations < MIN_ITERATIONS || iterations > MAX_ITERATIONS) {
    throw new Error(`the broker asks for ${iterations} SCRAM iterations, not ${MIN_ITERATIONS} to ${MAX_ITERATIONS}`);
  }
  return { nonce, salt, iterations };
}

async function logIn(bits: number, user: string, password: string, exchange: Exchange): Promise<Response> {
  const hash = `sha${bits}`;
  const sign = (key: Buffer, text: string): Buffer => createHmac(hash, key).update(text).digest();
  const ownNonce = randomBytes(NONCE_BYTES).toString('base64url');
  const opening = `n=${user.replaceAll('=', '=3D').replaceAll(',', '=2C')},r=${ownNonce}`;
  const challenge = String((await exchange(HEADER + opening)).authBytes);
  const { nonce, salt, iterations } = readChallenge(challenge, ownNonce);
  const salted = pbkdf2Sync(password, salt, iterations, bits / 8, hash);
  const answer = `c=${btoa(HEADER)},r=${nonce}`;
  const transcript = `${opening},${challenge},${answer}`;
  const clientKey = sign(salted, 'Client Key');
  const signature = sign(createHash(hash).update(clientKey).digest(), transcript);
  const proof = Buffer.from(clientKey.map((byte, index) => byte ^ signature[index]));
  const response = await exchange(`${answer},p=${proof.toString('base64')}`);
  const [verdict] = String(response.authBytes).split(',');
  if (verdict.startsWith('e=')) throw new Error(`SASL authentication failed: ${verdict.slice(2, 200)}`);
  if (verdict !== `v=${sign(sign(salted, 'Server Key'), transcript).toString('base64')}`) {
    throw new Error("the broker's SCRAM signature is wrong, so it does not know the password");
  }
  return response;
}

export const authenticateWithScram: SASLCustomAuthenticator = (
  mechanism,
  connection,
  send,
  user,
  password,
  _,
  done,
) => {
  const exchange: Exchange = (message) =>
    new Promise((resolve, reject) =>
      send(connection, Buffer.from(message), (error, response) =>
        error ? reject(error) : resolve(response as Response),
      ),
    );
  logIn(mechanism === 'SCRAM-SHA-512' ? 512 : 256, String(user), String(password), exchange).then(
    (response) => done(null, response),
    (error: Error) => done(error, undefined as never),
  );
};
