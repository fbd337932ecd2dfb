import { FIELD_OVERHEAD, type FieldSink, MAX_HEADER_BYTES } from './hpack.js';

export const UNKNOWN_LENGTH = -1;

const Seen = { method: 1, scheme: 2, path: 4, authority: 8, ordinary: 16, malformed: 32 } as const;
const REQUIRED = Seen.method | Seen.scheme | Seen.path;
const FIELD_NAME = /^[a-z0-9!#$%&'*+.^_`|~-]+$/;
const OF_HTTP1_ONLY = new Set(['connection', 'keep-alive', 'proxy-connection', 'transfer-encoding', 'upgrade']);

function lengthIn(text: string): number {
  let length = text === '' ? Number.NaN : 0;
  for (let index = 0; index < text.length; index++) {
    const digit = text.charCodeAt(index) - 0x30;
    length = digit >= 0 && digit <= 9 ? length * 10 + digit : Number.NaN;
  }
  return length;
}

/** Collects what DoH needs from the header fields of an HTTP/2 request, and checks their form (RFC 9113 section 8). */
export class Http2Head implements FieldSink {
  method = '';
  path = '';
  mediaType = '';
  contentLength = UNKNOWN_LENGTH;
  private seen = 0;
  private size = 0;

  get isWellFormed(): boolean {
    return (this.seen & (REQUIRED | Seen.malformed)) === REQUIRED && this.path !== '';
  }

  reset(): void {
    this.method = this.path = this.mediaType = '';
    this.contentLength = UNKNOWN_LENGTH;
    this.seen = this.size = 0;
  }

  onField(name: string, value: string): void {
    this.size += name.length + value.length + FIELD_OVERHEAD;
    // One byte can stand for a long field, so nothing is looked at beyond the limit.
    if (this.size > MAX_HEADER_BYTES) this.seen |= Seen.malformed;
    else if (name === ':method') {
      this.method = value;
      this.notePseudoField(Seen.method);
    } else if (name === ':path') {
      this.path = value;
      this.notePseudoField(Seen.path);
    } else if (name === ':scheme') this.notePseudoField(Seen.scheme);
    else if (name === ':authority') this.notePseudoField(Seen.authority);
    else this.seen |= this.readOrdinary(name, value) ? Seen.ordinary : Seen.malformed;
  }

  /** Each comes once, and before the ordinary fields. */
  private notePseudoField(flag: number): void {
    this.seen |= this.seen & (flag | Seen.ordinary) ? Seen.malformed : flag;
  }

  /** Returns whether the field is allowed. */
  private readOrdinary(name: string, value: string): boolean {
    if (name === 'content-type') {
      this.mediaType ||= value;
      return true;
    }
    if (name === 'content-length') {
      const isFirst = this.contentLength === UNKNOWN_LENGTH;
      this.contentLength = lengthIn(value);
      return isFirst && !Number.isNaN(this.contentLength);
    }
    return name === 'te' ? value === 'trailers' : FIELD_NAME.test(name) && !OF_HTTP1_ONLY.has(name);
  }
}
