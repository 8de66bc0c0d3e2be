import { Argument, Command, InvalidArgumentError, Option } from "commander";
import { isBlank } from "../src/support/empty-path.js";
import { escapeControls } from "../src/support/escape.js";
import { complete, SCRIPTS } from "./commands/completion.js";
import type { Task } from "./commands/db.js";
import type { JobAction } from "./commands/jobs.js";
import { manifest } from "./manifest.js";
import { DEFAULT_HANDLERS, DEFAULT_PROJECT, type Options } from "./project.js";

type Action = (options: Options, ...args: never[]) => unknown;

/** Each command's code is imported when it runs, so `serve` does not load the others. */
function run(load: () => Promise<{ default: Action }>): (this: Command) => Promise<void> {
  return async function () {
    const options = this.optsWithGlobals<Options>();
    await (await load()).default(options, ...(this.processedArgs as never[]));
  };
}

function workerCount(text: string): number {
  if (!/^[1-9]\d{0,2}$/.test(text))
    throw new InvalidArgumentError("It must be a whole number from 1 to 999.");
  return Number(text);
}

function jobCount(text: string): number {
  if (!/^[1-9]\d{0,8}$/.test(text)) throw new InvalidArgumentError("It must be a whole number from 1.");
  return Number(text);
}

function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

/** A blank path, such as a variable with no value gives, leaves the option at its default. */
function pathOrDefault(text: string): string {
  return isBlank(text) ? "" : text;
}

function oneLine(error: string): string {
  const reason = error.trim().replace(/^error: /, "");
  return escapeControls(reason.replace("\n(", " ("));
}

const CONFIG = ["--config <file>", "the configuration (default: kwiscale.yaml)", pathOrDefault] as const;

function withConfig(parent: Command, name: string, description: string): Command {
  return parent
    .command(name)
    .description(description)
    .option(...CONFIG);
}

/** Tidies a command line, and marks what follows a task's name as the task's own, options too. */
export function prepareArguments(argv: string[]): string[] {
  const positions: number[] = [];
  for (let index = 2; index < argv.length && positions.length < 2 && argv[index] !== "--"; index++) {
    if (/^--(?:project|handlers|config)$/.test(argv[index]!)) index++;
    else if (!argv[index]!.startsWith("-")) positions.push(index);
  }
  const [command = 0, name] = positions;
  const end = argv[command] === "run" && name !== undefined ? name + 1 : argv.length;
  // An option has only one short name, and --version has two.
  const own = argv.slice(0, end).map((word) => (word === "-V" ? "-v" : word));
  const rest = argv.slice(end);
  return rest.length === 0 || rest[0] === "--" ? [...own, ...rest] : [...own, "--", ...rest];
}

export function buildProgram(): Command {
  const program = new Command("kwiscale")
    .description("Makes, checks and serves Kwiscale apps.")
    .version(manifest.version, "-v, --version")
    .addOption(
      new Option("--project <dir>", `the app's folder (default: the one you are in, or ${DEFAULT_PROJECT})`)
        .env("KWISCALE_PROJECT")
        .argParser(pathOrDefault),
    )
    .addOption(
      new Option(
        "--handlers <dir>",
        `the folder of handlers in it (default: as configured, or ${DEFAULT_HANDLERS})`,
      )
        .env("KWISCALE_HANDLERS")
        .argParser(pathOrDefault),
    )
    .configureHelp({ showGlobalOptions: true })
    .configureOutput({ outputError: (text, write) => write(`kwiscale: ${oneLine(text)}\n`) });
  const listen = ["--listen <address>", 'a port or an address, such as 8000 or "127.0.0.1:8000"'] as const;

  const make = program
    .command("new")
    .description("make an app, a handler, accounts, a resource, a migration, a job or a task");
  make
    .command("app [name]")
    .description("make a project that runs at once")
    .option(
      "--framework <spec>",
      "where npm gets kwiscale: a tarball, a folder or a git URL (default: this copy)",
    )
    .addOption(
      new Option("--database <kind>", "what the generators write for (default: sqlite)").choices([
        "sqlite",
        "postgres",
      ]),
    )
    .action(run(() => import("./commands/new-app.js")));
  withConfig(
    make,
    "handler <name> [route] [alias]",
    "write a handler, and add its route to the configuration",
  )
    .addOption(new Option("--websocket", "make a WebSocket handler").conflicts("template"))
    .option("--template", "also write a template for it to render")
    .action(run(() => import("./commands/new-handler.js")));

  withConfig(make, "auth", "add accounts: signing up and in, and changing and resetting a password").action(
    run(() => import("./commands/new-auth.js")),
  );
  withConfig(
    make,
    "resource <name> [fields...]",
    "add a table and its pages. A field is name:type, as in title:string",
  )
    .option("--private", "show each row only to its owner")
    .action(run(() => import("./commands/new-resource.js")));
  const which = ["--database <name>", "the name of its token, if the app has several databases"] as const;
  withConfig(make, "migration <name>", "write the SQL for what has changed in tables/")
    .option("--rename <old=new>", "a table or a column has a new name, as in posts.title=heading", collect)
    .option("--drop <name>", "delete a table or a column with its data, as in posts.title", collect)
    .option("--keep <name>", "leave a table or a column in the database, though tables/ lacks it", collect)
    .option("--set <column=sql>", "the value for the rows that are there, as in posts.likes=0", collect)
    .option("--empty", "write an empty file, whatever has changed")
    .option(...which)
    .action(run(() => import("./commands/new-migration.js")));

  withConfig(make, "job <name>", "write a job and its test").action(
    run(() => import("./commands/new-job.js")),
  );
  withConfig(make, "task <name>", "write a script for `kwiscale run`").action(
    run(() => import("./commands/new-task.js")),
  );

  const db = program.command("db").description("look at, migrate, back up or reset the database");
  for (const [usage, description] of [
    ["status", "list the migrations, and which of them are applied"],
    ["migrate", "apply the pending migrations"],
    ["backup <file>", "write a consistent copy, also while the app runs"],
    ["reset", "delete everything, and apply the migrations anew"],
  ] as const) {
    withConfig(db, usage, description)
      .option(...which)
      .action(async function () {
        const { default: runTask } = await import("./commands/db.js");
        await runTask(this.optsWithGlobals<Options>(), this.name() as Task, this.args[0]);
      });
  }
  const jobs = program.command("jobs").description("list, retry or discard jobs");
  const runJobs = async function (this: Command): Promise<void> {
    const { default: runAction } = await import("./commands/jobs.js");
    await runAction(this.optsWithGlobals<Options>(), this.name() as JobAction, this.args);
  };
  jobs
    .command("list", { isDefault: true })
    .description("list the jobs that have failed, run or wait")
    .option(...CONFIG)
    .option("--json", "print them as JSON, with whole payloads and errors")
    .option("--limit <count>", "how many to list (default: 50)", jobCount)
    .action(runJobs);
  for (const [usage, description] of [
    ["retry [ids...]", "have jobs run now"],
    ["discard [ids...]", "delete jobs"],
  ] as const)
    withConfig(jobs, usage, description).option("--failed", "all that have failed").action(runJobs);
  withConfig(program, "work", "run jobs without serving").action(run(() => import("./commands/work.js")));
  withConfig(program, "run [name] [args...]", "run a task of tasks/, or list them").action(
    run(() => import("./commands/run.js")),
  );
  withConfig(program, "console", "open a REPL with the app, its database and its tables")
    .option(...which)
    .action(run(() => import("./commands/console.js")));
  withConfig(
    program,
    "generate",
    "write the handlers that the configuration names and that are missing",
  ).action(run(() => import("./commands/generate.js")));
  withConfig(program, "dev", "serve with debug on, restarting and reloading the browser on changes")
    .option(...listen)
    .action(run(() => import("./commands/dev.js")));
  withConfig(program, "serve", "serve the app")
    .option(...listen)
    .option("--workers <count>", "serve from several processes", workerCount)
    .action(run(() => import("./commands/serve.js")));
  withConfig(program, "build", "check the app, and write dist/, which runs with Node alone")
    .option("--include <paths...>", "more files and folders to copy")
    .action(run(() => import("./commands/build.js")));
  withConfig(program, "check", "find broken templates, links, routes and types")
    .option("--json", "print the problems as JSON")
    .action(run(() => import("./commands/check.js")));
  withConfig(program, "routes", "list the routes")
    .option("--json", "print them as JSON")
    .action(run(() => import("./commands/routes.js")));
  withConfig(program, "openapi", "print the OpenAPI document").action(
    run(() => import("./commands/openapi.js")),
  );

  program
    .command("completion")
    .description("print a script that completes commands in your shell")
    .addArgument(new Argument("<shell>", "bash, zsh or fish").choices(Object.keys(SCRIPTS)))
    .action((shell: string) => console.log(SCRIPTS[shell]));
  program.command("__complete [words...]", { hidden: true }).action((words: string[]) => {
    for (const word of complete(program, words)) console.log(word);
  });
  return program;
}
