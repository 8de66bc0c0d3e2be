import { once } from "node:events";
import { dirname, join } from "node:path";
import { text } from "node:stream/consumers";
import { inspect } from "node:util";
import vm from "node:vm";
import type { App } from "../../src/index.js";
import { ConfigError, toError } from "../../src/support/errors.js";
import { importedPeer, lazyPackage } from "../../src/support/lazy.js";
import { hasModules, importModule } from "../../src/tooling.js";
import { configFile, type Options } from "../project.js";
import { findQueues } from "../queues.js";
import { chooseDatabase, databasesOf } from "../schema/databases.js";
import { loadWithoutStart, runAndExit, tableModulesIn, warnOfPendingMigrations } from "../tasks.js";

const acorn = lazyPackage<typeof import("acorn")>("acorn");

/** What a query by hand needs of Drizzle. */
export const OPERATORS =
  "and asc count desc eq gt gte inArray isNotNull isNull like lt lte ne not or sql".split(" ");
/** A build has them as a module by this name, from the copy of Drizzle that the app uses. */
export const OPERATORS_MODULE = "_operators.js";

export default async function openConsole(options: Options): Promise<void> {
  const root = dirname(configFile(options));
  const app = await loadWithoutStart(options);
  await runAndExit(app, async () => {
    const values = await valuesFor(app, root, options.database);
    await warnOfPendingMigrations(app);
    // In a context of their own, a Date or an object that is typed would fail the app's checks of its class.
    for (const [name, value] of Object.entries(values))
      Object.defineProperty(globalThis, name, { value, configurable: true, writable: true });
    if (!process.stdin.isTTY) return runScript(await text(process.stdin), root);
    console.log(`You have: ${Object.keys(values).join(", ")}`);
    // Loading it changes how the whole process handles errors, so a server must not.
    const { start } = await import("node:repl");
    await once(start({ useGlobal: true, breakEvalOnSigint: true }), "exit");
  });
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
  const queues = findQueues(app);
  const classes = queues
    .flatMap(({ byClass }) => [...byClass])
    .filter(([, { name }]) => !name.startsWith("kwiscale."));
  const jobs = {
    ...(queues[0] && { enqueue: queues[0].enqueue }),
    ...Object.fromEntries(classes.map(([Class]) => [Class.name, Class])),
  };
  // A class may have the name of one of JavaScript's own, which the process still needs.
  const free = Object.entries(jobs).filter(([name]) => name && !(name in globalThis));
  return { app, db, ...Object.fromEntries(free), ...tables, ...Object.fromEntries(operators) };
}

/**
 * Runs piped input as one script, and prints the value of each expression. The REPL would run it line by line, and so
 * delete every row for a `delete` whose `where` is on the next line.
 */
async function runScript(source: string, root: string): Promise<void> {
  let statements;
  try {
    statements = acorn().parse(source, { ecmaVersion: "latest", allowAwaitOutsideFunction: true }).body;
  } catch (error) {
    throw new ConfigError(`Nothing was run, since the input has a syntax error: ${toError(error).message}`);
  }
  const printing = statements.reduceRight((code, statement) => {
    if (statement.type !== "ExpressionStatement") return code;
    const { start, end } = statement;
    return `${code.slice(0, start)};__print((${code.slice(start, end).replace(/;$/, "")}));${code.slice(end)}`;
  }, source);
  const run = vm.compileFunction(`return (async () => {${printing}\n})()`, ["__print"], {
    filename: join(root, "[stdin]"),
    importModuleDynamically: vm.constants?.USE_MAIN_CONTEXT_DEFAULT_LOADER,
  }) as (print: (value: unknown) => void) => Promise<void>;
  await run((value) => value === undefined || console.log(inspect(value)));
}
