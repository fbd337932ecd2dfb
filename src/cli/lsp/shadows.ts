import { isDeepStrictEqual } from 'node:util';
import { toDumpTable } from '../../engine/config/dump-table.js';
import type { Project } from '../../engine/language/project.js';
import { Thread } from '../../engine/thread/thread.js';
import type { ShadowThread } from './shadow-thread.js';

/** The search starts when the text has not changed for this long. */
const PAUSE_MILLISECONDS = 700;
const LIMITS = { maxOldGenerationSizeMb: 1024 };

/** Finds a folder's shadowed policies. That runs queries through them and can take seconds, so it has its own thread. */
export class ShadowSearch {
  /** The last result. It stays while the text changes, so that the warnings do not flicker. */
  warnings: ReadonlyMap<string, string> = new Map();
  private thread?: Thread<ShadowThread>;
  private timer?: NodeJS.Timeout;
  private wanted?: Project;
  private isRunning = false;

  constructor(
    private readonly onChange: () => void,
    private readonly onError: (error: unknown) => void,
  ) {}

  /** Takes a project without errors. */
  request(project: Project): void {
    if (project === this.wanted) return;
    this.wanted = project;
    clearTimeout(this.timer);
    this.timer = setTimeout(() => void this.run(), PAUSE_MILLISECONDS);
  }

  close(): void {
    clearTimeout(this.timer);
    this.wanted = undefined;
    // A search under way first removes its scratch database.
    if (!this.isRunning) void this.thread?.stop();
  }

  private async run(): Promise<void> {
    const project = this.wanted;
    if (this.isRunning || project === undefined) return;
    this.isRunning = true;
    const tables = project.objects.flatMap(({ source: { item } }) => (item ? [toDumpTable(item)] : []));
    try {
      const plan = { group: 'shadows', script: new URL('shadow-thread.js', import.meta.url), limits: LIMITS };
      this.thread ??= new Thread<ShadowThread>(plan, () => (this.thread = undefined));
      const found = await this.thread.call('findShadowed', tables);
      const hasChanged = !isDeepStrictEqual(found, this.warnings);
      this.warnings = found;
      if (hasChanged && this.wanted !== undefined) this.onChange();
    } catch (error) {
      this.onError(error);
    }
    this.isRunning = false;
    if (this.wanted === undefined) this.close();
    else if (this.wanted !== project) this.timer?.refresh();
  }
}
