import type { ScriptRunner } from "./script-runner.js";
import { END_SESSIONS } from "./scripts.js";

/** Redis keeps an id longer than a process does, so a shorter list there means that some were lost. */
const KEPT_HERE = { age: 5 * 60_000, count: 10_000 };
const KEPT_IN_REDIS = { age: 10 * 60_000, count: 100_000 };

/** The sessions that ended lately, for a process that did not hear of it at the time. */
export class EndedSessions {
  readonly #scripts: ScriptRunner;
  readonly #onEnded: (ids: string[]) => void;
  /** When each was learnt of, oldest first. */
  readonly #known = new Map<string, number>();
  #mustWrite = false;
  #mustRead = false;

  constructor(scripts: ScriptRunner, onEnded: (ids: string[]) => void) {
    this.#scripts = scripts;
    this.#onEnded = onEnded;
  }

  async announce(ids: string[]): Promise<void> {
    this.#remember(ids);
    await this.#write(ids);
  }

  hear(ids: string[]): void {
    this.#remember(ids);
    this.#onEnded(ids);
  }

  /** Has the next `reconcile` exchange the whole list, as Redis or this process may have missed some. */
  markStale(): void {
    this.#mustWrite = this.#mustRead = true;
  }

  /** Brings this list and that in Redis into step. `isFull` also looks whether the one in Redis is still there. */
  async reconcile(isFull: boolean): Promise<void> {
    this.#remember([]);
    if (this.#mustRead) await this.#read();
    if (this.#known.size === 0) return;
    if (!this.#mustWrite && !(isFull && (await this.#write([])) < this.#known.size)) return;
    this.#mustWrite = false;
    await this.#write([...this.#known.keys()]);
  }

  async #read(): Promise<void> {
    const { redis } = this.#scripts;
    this.#mustRead = false;
    let ids: string[];
    try {
      ids = (await redis.command("ZRANGE", `${redis.prefix}ended`, "0", "-1")) as string[];
    } catch (error) {
      this.#mustRead = true;
      throw error;
    }
    const news = ids.filter((id) => !this.#known.has(id));
    if (news.length > 0) this.#onEnded(news);
  }

  async #write(ids: string[]): Promise<number> {
    const { age, count } = KEPT_IN_REDIS;
    try {
      return await this.#scripts.run<number>(END_SESSIONS, JSON.stringify(ids), age, count);
    } catch (error) {
      this.#mustWrite = true;
      throw error;
    }
  }

  #remember(ids: string[]): void {
    const now = Date.now();
    for (const id of ids) if (!this.#known.has(id)) this.#known.set(id, now);
    for (const [id, time] of this.#known) {
      if (this.#known.size <= KEPT_HERE.count && now - time < KEPT_HERE.age) return;
      this.#known.delete(id);
    }
  }
}
