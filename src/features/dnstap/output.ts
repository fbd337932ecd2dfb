import type { Writable } from 'node:stream';
import { messageOf } from '../../engine/base/errors.js';
import { openFrameStream, placeOfDnstap, STOP_FRAME } from './frame-streams.js';
import type { DnstapConfig } from './objects.js';

/** While this much waits for the collector or the disk, further messages are dropped. */
const MAX_QUEUED_BYTES = 8 * 1024 * 1024;
const RETRY_MILLISECONDS = 1000;
/** How long a stream that is being closed may take to write what it holds. */
const CLOSE_MILLISECONDS = 2000;

export interface DnstapOwner {
  count(isSent: boolean, messages: number): void;
  setErrors(messages: readonly string[]): void;
}

function closeStream(stream: Writable): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(() => {
      stream.destroy();
      resolve();
    }, CLOSE_MILLISECONDS);
    stream.once('close', () => {
      clearTimeout(timer);
      resolve();
    });
    stream.end(STOP_FRAME);
  });
}

/** One socket or file, which is opened again whenever it fails or is full. */
export class DnstapOutput {
  /** True during the first attempt to open, and between two files. Messages can wait in the rings for that long. */
  isOpening = true;
  private stream?: Writable;
  private written = 0;
  private retry?: NodeJS.Timeout;
  private readonly closing = new AbortController();
  private opening: Promise<void>;

  constructor(
    private readonly config: DnstapConfig,
    private readonly owner: DnstapOwner,
  ) {
    this.opening = this.open();
  }

  /** Takes whole data frames. */
  write(frames: Buffer, messages: number): void {
    const { stream, owner } = this;
    if (stream === undefined || stream.writableLength > MAX_QUEUED_BYTES) {
      owner.count(false, messages);
      return;
    }
    stream.write(frames, (error) => owner.count(!error, messages));
    this.written += frames.length;
  }

  rotateIfFull(): void {
    const { stream, config } = this;
    if (stream === undefined || config.file === undefined || this.written < config['max-file-size']) return;
    this.stream = undefined;
    this.isOpening = true;
    this.opening = closeStream(stream).then(() => this.open());
  }

  /** `flush` writes the last messages. */
  async close(flush: () => void): Promise<void> {
    this.closing.abort();
    clearTimeout(this.retry);
    await this.opening;
    flush();
    const { stream } = this;
    this.stream = undefined;
    if (stream !== undefined) await closeStream(stream);
    this.owner.setErrors([]);
  }

  private async open(): Promise<void> {
    try {
      const stream = await openFrameStream(this.config, this.closing.signal);
      const lose = (cause: string): void => {
        if (this.stream === stream) this.fail(cause);
      };
      stream.on('error', (error) => lose(error.message)).on('close', () => lose('the collector closed the connection'));
      this.stream = stream;
      this.written = 0;
      this.owner.setErrors([]);
    } catch (error) {
      this.fail(messageOf(error));
    }
    this.isOpening = false;
  }

  private fail(cause: string): void {
    this.stream = undefined;
    if (this.closing.signal.aborted) return;
    this.owner.setErrors([`cannot write dnstap to ${placeOfDnstap(this.config)}: ${cause}`]);
    // Each new file pushes out an old one, so a full disk is not tried every second.
    const delay = this.config.file !== undefined && this.written > 0 ? 60 * RETRY_MILLISECONDS : RETRY_MILLISECONDS;
    this.retry = setTimeout(() => {
      this.opening = this.open();
    }, delay).unref();
  }
}
