import { resolve } from "node:path";
import { refuseEmptyPath } from "../../src/support/empty-path.js";
import { ConfigError } from "../../src/support/errors.js";
import { IS_BUNDLED } from "../../src/support/bundled.js";
import type { Maintenance } from "../../src/tooling.js";
import { loadApp, printAndExit, shown, type Options } from "../project.js";
import { chooseDatabase, reasonToSpare } from "../schema/databases.js";
import { standIns } from "../stand-ins.js";

/** Each gives its last line. */
const TASKS = { status, migrate, backup, reset };

export type Task = keyof typeof TASKS;

export function isTask(word: string | undefined): word is Task {
  return Object.hasOwn(TASKS, word ?? "");
}

export default function db(options: Options, task: Task, file = ""): Promise<void> {
  return printAndExit(async () => {
    const app = await loadApp(options, {}, standIns());
    return TASKS[task](chooseDatabase(app, options.database), file).finally(() => app.softStop());
  });
}

async function status(database: Maintenance): Promise<string> {
  const migrations = await database.status();
  const width = Math.max(0, ...migrations.map(({ name }) => name.length));
  const lines = migrations.map(({ state, name, appliedAt = "" }) =>
    `${state.padEnd(7)}  ${name.padEnd(width)}  ${appliedAt}`.trimEnd(),
  );
  const pending = migrations.filter(({ state }) => state === "pending").length;
  const edited = migrations.some(({ state }) => state === "edited") ? " An edited one stops the start." : "";
  const place = database.admin.describe() + ((await database.admin.exists()) ? "" : " is not there yet.");
  return [place, ...lines, `${pending || "None"} pending.${edited}`].join("\n");
}

async function migrate(database: Maintenance): Promise<string> {
  let count = 0;
  await database.migrate((name) => {
    count++;
    console.log(`Applied ${name}.`);
  });
  return count === 0 ? "No migration is pending." : `${database.admin.describe()} is up to date.`;
}

async function backup(database: Maintenance, file: string): Promise<string> {
  refuseEmptyPath(file, "db backup");
  if (/[/\\]$/.test(file))
    throw new ConfigError(`db backup takes the name of a file, and ${file} is a folder's.`);
  await database.backUp(resolve(file));
  return `Wrote ${shown(resolve(file))}.`;
}

async function reset(database: Maintenance): Promise<string> {
  const reason = reasonToSpare(database, IS_BUNDLED);
  if (reason)
    throw new ConfigError(
      `db reset deletes every row, and is refused since ${reason}. If these rows do not matter, set NODE_ENV=development.`,
    );
  await database.reset((name) => console.log(`Applied ${name}.`));
  return `${database.admin.describe()} is reset.`;
}
