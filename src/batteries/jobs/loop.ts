import { setImmediate } from "node:timers/promises";
import type { App } from "../../index.js";
import { waitUntil } from "../../plugin/index.js";
import { ignore } from "../../support/maybe.js";

const AFTER_FAILURE = 1000;

/** Repeats a pass, which gives how long to wait before the next. A stop waits for the pass that is under way. */
export class Loop {
  #isOver = false;
  #isWanted = false;
  #interrupt: () => void = ignore;

  /** `failure` is logged once for a row of passes that fail, as they do while the database is away. */
  async run(app: App, failure: string, pass: () => Promise<number>): Promise<void> {
    for (let isFailing = false; !this.#isOver;) {
      this.#isWanted = false;
      const passing = pass();
      waitUntil(app, passing.catch(ignore));
      try {
        const wait = await passing;
        isFailing = false;
        if (!this.#isWanted) await this.#sleep(wait, true);
      } catch (err) {
        if (!isFailing && !this.#isOver) app.log.error({ err }, failure);
        isFailing = true;
        await this.#sleep(AFTER_FAILURE, false);
      }
      // SQLite never yields by itself. It also gathers the jobs that end in this turn into one pass.
      await setImmediate();
    }
  }

  /** Asks for a pass soon. */
  wake(): void {
    this.#isWanted = true;
    this.#interrupt();
  }

  end(): void {
    this.#isOver = true;
    this.wake();
  }

  #sleep(milliseconds: number, isLight: boolean): Promise<void> {
    return new Promise((resolve) => {
      const timer = setTimeout(resolve, milliseconds).unref();
      this.#interrupt = isLight ? () => resolve(clearTimeout(timer)) : ignore;
    });
  }
}
