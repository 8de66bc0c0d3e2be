import type { Link } from "./link.js";
import { END_SESSIONS } from "./scripts.js";

/** Redis keeps an ending longer than a process does, so a shorter list there means that some were lost. */
const KEPT_HERE = { age: 5 * 60_000, count: 10_000 };
const KEPT_IN_REDIS = { age: 10 * 60_000, count: 100_000 };

/** The sessions that ended lately, for a process that did not hear of it at the time. */
export class Endings {
  readonly #link: Link;
  readonly #onEnded: (ids: string[]) => void;
  /** When each was learnt of, oldest first. */
  readonly #known = new Map<string, number>();
  #mustTell = false;
  #mustAsk = false;

  constructor(link: Link, onEnded: (ids: string[]) => void) {
    this.#link = link;
    this.#onEnded = onEnded;
  }

  async announce(ids: string[]): Promise<void> {
    this.#remember(ids);
    await this.#tell(ids);
  }

  hear(ids: string[]): void {
    this.#remember(ids);
    this.#onEnded(ids);
  }

  /** Either side may have missed some. */
  doubt(): void {
    this.#mustTell = this.#mustAsk = true;
  }

  /** `isThorough` also looks whether the list in Redis is still there. */
  async reconcile(isThorough: boolean): Promise<void> {
    this.#remember([]);
    if (this.#mustAsk) await this.#ask();
    if (this.#known.size === 0) return;
    if (!this.#mustTell && !(isThorough && (await this.#tell([])) < this.#known.size)) return;
    this.#mustTell = false;
    await this.#tell([...this.#known.keys()]);
  }

  async #ask(): Promise<void> {
    const { redis } = this.#link;
    this.#mustAsk = false;
    let ids: string[];
    try {
      ids = (await redis.command("ZRANGE", `${redis.prefix}ended`, "0", "-1")) as string[];
    } catch (error) {
      this.#mustAsk = true;
      throw error;
    }
    const news = ids.filter((id) => !this.#known.has(id));
    if (news.length > 0) this.#onEnded(news);
  }

  async #tell(ids: string[]): Promise<number> {
    try {
      return await this.#link.run<number>(
        END_SESSIONS,
        JSON.stringify(ids),
        KEPT_IN_REDIS.age,
        KEPT_IN_REDIS.count,
      );
    } catch (error) {
      this.#mustTell = true;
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
