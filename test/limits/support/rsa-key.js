// RSA/SHA-256 keys of exact sizes. The modulus is a product of many small primes, which is quick to make and to sign with.
import { createHash, createPublicKey, generatePrimeSync, verify } from 'node:crypto';
import { RecordType } from '#dist/engine/dns/constants.js';
import { labelCount, parseName } from '#dist/engine/dns/name.js';
import { encodeRecord, uint16, wire } from '#test/authority-zone.js';

const ALGORITHM = 8;
const PRIME_BITS = 128;
/** RFC 5702, section 3.1. */
const DIGEST_PREFIX = '3031300d060960864801650304020105000420';

const bitsOf = (number) => number.toString(2).length;
const octetsOf = (number, length = Math.ceil(bitsOf(number) / 8)) =>
  Buffer.from(number.toString(16).padStart(2 * length, '0'), 'hex');
const primeOf = (bits) => generatePrimeSync(bits, { bigint: true });

function power(base, exponent, modulus) {
  let result = 1n;
  for (const bit of exponent.toString(2)) result = (result * result * (bit === '1' ? base : 1n)) % modulus;
  return result;
}

function inverse(number, modulus) {
  let [rest, nextRest, factor, nextFactor] = [modulus, number % modulus, 0n, 1n];
  while (nextRest !== 0n) {
    const quotient = rest / nextRest;
    [rest, nextRest, factor, nextFactor] = [nextRest, rest % nextRest, nextFactor, factor - quotient * nextFactor];
  }
  return (factor + modulus) % modulus;
}

/** Primes whose product has exactly that many bits, and that go with a prime `exponent`. */
function factorsOf(bits, exponent) {
  const factors = [];
  for (let product = 1n; bitsOf(product) !== bits; ) {
    const left = bits - bitsOf(product);
    const prime = primeOf(left > 2 * PRIME_BITS ? PRIME_BITS : left + (Math.random() < 0.5 ? 0 : 1));
    const isLast = left <= 2 * PRIME_BITS;
    if ((prime - 1n) % exponent === 0n || (isLast && bitsOf(product * prime) !== bits)) continue;
    factors.push(prime);
    product *= prime;
  }
  return factors;
}

/** Stands in for the `Key` of a test zone. */
export class RsaKey {
  constructor(modulusBits, exponentBits) {
    this.exponent = primeOf(exponentBits);
    this.factors = factorsOf(modulusBits, this.exponent);
    this.modulus = this.factors.reduce((product, prime) => product * prime);
    const exponent = octetsOf(this.exponent);
    this.data = Buffer.concat([
      uint16(257),
      Buffer.of(3, ALGORITHM, exponent.length),
      exponent,
      octetsOf(this.modulus),
    ]);
    const sum = this.data.reduce((total, octet, index) => total + (index % 2 ? octet : octet * 256), 0);
    this.tag = (sum + (sum >> 16)) & 0xffff;
  }

  /** Whether OpenSSL accepts its signatures, so that a refusal can only be the resolver's own. */
  isSound() {
    const [n, e] = [this.modulus, this.exponent].map((number) => octetsOf(number).toString('base64url'));
    const key = createPublicKey({ key: { kty: 'RSA', n, e }, format: 'jwk' });
    return verify('sha256', this.data, key, this.signatureOf(this.data));
  }

  digest(zone) {
    const digest = createHash('sha256')
      .update(wire(parseName(zone)))
      .update(this.data)
      .digest('hex');
    return `${this.tag} ${ALGORITHM} 2 ${digest}`;
  }

  /** For a set of one record that is no wildcard. */
  sign([record], signer, [inception, expiration]) {
    const { name, type, ttl } = record;
    const times = [ttl, expiration, inception].map((seconds) => octetsOf(BigInt(seconds), 4));
    const head = Buffer.concat([
      uint16(type),
      Buffer.of(ALGORITHM, labelCount(name)),
      ...times,
      uint16(this.tag),
      wire(signer),
    ]);
    const signature = this.signatureOf(Buffer.concat([head, encodeRecord(record)]));
    return { name, type: RecordType.RRSIG, ttl, data: Buffer.concat([head, signature]) };
  }

  /** Works modulo each prime, and joins the results by the Chinese remainder theorem. */
  signatureOf(data) {
    const { length } = octetsOf(this.modulus);
    const tail = `00${DIGEST_PREFIX}${createHash('sha256').update(data).digest('hex')}`;
    const padded = BigInt(`0x0001${tail.padStart(2 * length - 4, 'f')}`);
    let signature = 0n;
    for (const prime of this.factors) {
      const others = this.modulus / prime;
      signature += power(padded % prime, inverse(this.exponent, prime - 1n), prime) * others * inverse(others, prime);
    }
    return octetsOf(signature % this.modulus, length);
  }
}
