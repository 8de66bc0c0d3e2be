import { once } from "node:events";
import { dirname, join } from "node:path";
import { createInterface } from "node:readline";
import type { REPLServer } from "node:repl";
import { PassThrough } from "node:stream";
import type { App } from "../../src/index.js";
import { importedPeer } from "../../src/support/lazy.js";
import { hasModules, importModule } from "../../src/tooling.js";
import { configFile, type Options } from "../project.js";
import { chooseDatabase, databasesOf } from "../schema/databases.js";
import { loadWithoutStart, stopAndExit, tableModulesIn, warnOfPendingMigrations } from "../tasks.js";

/** What a query by hand needs of Drizzle. */
export const OPERATORS =
  "and asc count desc eq gt gte inArray isNotNull isNull like lt lte ne not or sql".split(" ");
/** A build has them as a module by this name, from the copy of Drizzle that the app uses. */
export const OPERATORS_MODULE = "_operators.js";

export default async function openConsole(options: Options): Promise<void> {
  const app = await loadWithoutStart(options);
  const values = await valuesFor(app, dirname(configFile(options)), options.database);
  await warnOfPendingMigrations(app);
  // Loading it changes how the whole process handles errors, so a server must not.
  const { start } = await import("node:repl");
  const isTerminal = process.stdin.isTTY;
  const piped = new PassThrough();
  if (isTerminal) console.log(`You have: ${Object.keys(values).join(", ")}`);
  const repl = start({
    input: isTerminal ? process.stdin : piped,
    output: process.stdout,
    terminal: isTerminal,
    prompt: isTerminal ? "> " : "",
    // In a context of its own, a Date or an object that is typed would fail the app's checks of its class.
    useGlobal: true,
    ignoreUndefined: !isTerminal,
  });
  for (const [name, value] of Object.entries(values))
    Object.defineProperty(repl.context, name, { value, configurable: true, writable: true });
  if (!isTerminal) void feed(repl, piped);
  await once(repl, "exit");
  await stopAndExit(app);
}

async function valuesFor(app: App, root: string, databaseName: string | undefined): Promise<object> {
  if (databasesOf(app).length === 0 && databaseName === undefined) return { app };
  const db = await chooseDatabase(app, databaseName).open();
  const tables = {};
  for (const file of tableModulesIn(root)) {
    const exported = Object.entries(await importModule(file));
    Object.assign(
      tables,
      Object.fromEntries(exported.filter(([name]) => !["default", "app", "db"].includes(name))),
    );
  }
  const bundled = join(root, OPERATORS_MODULE);
  const drizzle = await (hasModules(bundled)
    ? importModule(bundled)
    : importedPeer<Record<string, unknown>>("drizzle-orm"));
  const operators = drizzle
    ? OPERATORS.filter((name) => !(name in tables)).map((name) => [name, drizzle[name]] as const)
    : [];
  return { app, db, ...tables, ...Object.fromEntries(operators) };
}

/** By itself, the REPL would begin each piped line while the one before still awaits, and end before the last is done. */
async function feed(repl: REPLServer, input: PassThrough): Promise<void> {
  for await (const line of createInterface({ input: process.stdin, crlfDelay: Infinity })) {
    await new Promise<void>((resolve) => {
      repl.displayPrompt = () => resolve();
      input.write(`${line}\n`);
    });
  }
  input.end();
}
