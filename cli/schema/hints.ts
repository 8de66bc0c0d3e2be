import { ConfigError } from "../../src/support/errors.js";
import type { Options } from "../project.js";

type Flag = "rename" | "drop" | "keep" | "set";

/** What the user has said of a change that could be meant in several ways. A path is `table` or `table.column`. */
export class Hints {
  readonly #hints: { flag: Flag; path: string; value: string; given: string; isUsed: boolean }[] = [];

  constructor(options: Options, fold: (name: string) => string) {
    for (const flag of ["rename", "drop", "keep", "set"] as const) {
      for (const given of options[flag] ?? []) {
        const [, path = "", value = ""] = /^([^=]*)(?:=(.*))?$/s.exec(given)!;
        const needsValue = flag === "rename" || flag === "set";
        if (needsValue === (value.trim() === ""))
          throw new ConfigError(
            `Write --${flag} as in: --${flag} ${{ rename: "posts.title=heading", set: "posts.likes=0" }[flag as string] ?? "posts.title"}`,
          );
        this.#hints.push({
          flag,
          path: fold(path.trim()),
          value: flag === "set" ? value.trim() : fold(value.trim()),
          given,
          isUsed: false,
        });
      }
    }
  }

  /** Gives what follows the "=", which is "" for a flag without one, or undefined if the flag was not given. */
  take(flag: Flag, path: string): string | undefined {
    const hint = this.#hints.find((each) => each.flag === flag && each.path === path);
    if (hint) hint.isUsed = true;
    return hint?.value;
  }

  has(flag: Flag, path: string): boolean {
    return this.take(flag, path) !== undefined;
  }

  /** One that was passed over is a typo, and the migration would not do what was meant. */
  refuseUnused(): void {
    const unused = this.#hints.find(({ isUsed }) => !isUsed);
    if (unused)
      throw new ConfigError(
        `--${unused.flag} ${unused.given} fits no change in tables/. Use the names that the database has, and a renamed table's new name. Nothing was written.`,
      );
  }
}
