import { once } from "node:events";
import { basename, dirname, join } from "node:path";
import type { App } from "../src/index.js";
import { ConfigError, raise } from "../src/support/errors.js";
import { escapeControls } from "../src/support/escape.js";
import { hasModules, listModules } from "../src/tooling.js";
import { describeError, loadApp } from "./project.js";
import { databasesOf } from "./schema/databases.js";

// What `run`, `console` and `jobs` share.

/** The modules in `tasks/` by their names. Those in its folders, or that start with "_", are for tasks to import. */
export function tasksIn(root: string): Map<string, string> {
  const dir = join(root, "tasks");
  const files = hasModules(dir) ? listModules(dir).filter((file) => dirname(file) === dir) : [];
  const named = files.map((file) => [basename(file).replace(/\.\w+$/, ""), file] as const);
  return new Map(named.filter(([name]) => !name.startsWith("_")));
}

export function tableModulesIn(root: string): string[] {
  return hasModules(join(root, "tables")) ? listModules(join(root, "tables")) : [];
}

/** Loads the app as the server does, but does not start it. Its databases are neither made nor migrated. */
export async function loadWithoutStart(...args: Parameters<typeof loadApp>): Promise<App> {
  const app = await loadApp(...args);
  for (const database of databasesOf(app)) database.leaveAsItIs();
  return app;
}

/** A database that cannot be reached is left for whoever opens it, since a task may need none. */
export async function warnOfPendingMigrations(app: App): Promise<void> {
  for (const database of databasesOf(app)) {
    const migrations = await database.admin
      .exists()
      .then((exists) => (exists ? database.status() : []))
      .catch(() => []);
    const pending = migrations.filter(({ state }) => state === "pending").map(({ name }) => name);
    if (pending.length > 0)
      console.error(
        escapeControls(`kwiscale: Not applied yet: ${pending.join(", ")}. To apply, run: db migrate`),
      );
  }
}

/** Runs `work`, stops the app and ends the process, whatever timers the app's code has left. */
export async function runAndExit(app: App, work: () => Promise<unknown>): Promise<void> {
  // Node would end in silence.
  const stuck = once(process, "beforeExit").then(() =>
    raise(new ConfigError("This waits for something that cannot happen.")),
  );
  await Promise.race([work(), stuck]).catch((error: unknown) => {
    console.error(`kwiscale: ${describeError(error)}`);
    process.exitCode = 1;
  });
  await app.softStop();
  await Promise.all(
    [process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write("", done))),
  );
  process.exit();
}
