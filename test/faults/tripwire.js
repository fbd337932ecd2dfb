import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { Sandbox } from '#test/cli.js';

/** In the order of `enum call` in tripwire.c. */
const CALLS = ['write to the log', 'write to the database', 'sync', 'link or unlink', 'send', 'receive'];
const [FATAL_CALL, FATAL_COUNT, TRIPPED, LOG_IS_DIRTY, WORDS] = [0, 1, 2, 3, 4].map((index) => CALLS.length + index);

let library;

function compile() {
  const output = new Sandbox().path('tripwire.so');
  const source = fileURLToPath(new URL('tripwire.c', import.meta.url));
  execFileSync('cc', ['-shared', '-fPIC', '-O1', '-Wall', '-o', output, source, '-ldl']);
  return output;
}

/** Counts the system calls of a process that runs with `env`, and kills it at one of them. */
export class Tripwire {
  constructor(box) {
    library ??= compile();
    this.file = box.write('tripwire', new Int32Array(WORDS));
    this.env = { LD_PRELOAD: library, TRIPWIRE: this.file };
  }

  /** Starts counting afresh. Without a moment, nothing is killed. */
  arm(moment) {
    const words = new Int32Array(WORDS);
    if (moment !== undefined) [words[FATAL_CALL], words[FATAL_COUNT]] = [CALLS.indexOf(moment.call), moment.count];
    writeFileSync(this.file, words, { flag: 'r+' });
  }

  /** How often each kind of call was made since `arm`, for those that were. */
  get counts() {
    const words = this.#words();
    return CALLS.map((call, index) => ({ call, total: words[index] })).filter(({ total }) => total > 0);
  }

  get tripped() {
    return this.#words()[TRIPPED] === 1;
  }

  /** Whether a power cut could still take away something that was written. */
  get logIsDirty() {
    return this.#words()[LOG_IS_DIRTY] === 1;
  }

  #words() {
    return new Int32Array(new Uint8Array(readFileSync(this.file)).buffer);
  }
}
