import { parseArgs } from "node:util";
import { ConfigError, toError } from "../../src/support/errors.js";
import type { Advisory } from "../advisories/find.js";
import openConsole from "../commands/console.js";
import db, { isTask } from "../commands/db.js";
import jobs, { JOB_ACTIONS } from "../commands/jobs.js";
import run from "../commands/run.js";
import serve from "../commands/serve.js";
import work from "../commands/work.js";
import type { Options } from "../project.js";

const USAGE =
  "Usage: node server.mjs [--listen ADDRESS] [--workers COUNT], or node server.mjs db status|migrate|backup FILE|reset, " +
  "jobs [list|retry ID|discard ID], work, run NAME or console";

const TEXT = { type: "string" } as const;
const FLAG = { type: "boolean" } as const;

type Command = () => Promise<void>;

/** Reads a build's command line, with no library, so that a server starts quickly. */
export function readCommand(words: string[], base: Options, advisories: Advisory[]): Command {
  const [first, ...args] = words;
  try {
    if (first === "--help" || first === "-h") return async () => console.log(USAGE);
    if (first === "db") return readDb(args, base);
    if (first === "jobs") return readJobs(args, base);
    if (first === "run") return () => run(base, args[0], args.slice(args[1] === "--" ? 2 : 1));
    if (first === "console") {
      const { values } = parseArgs({ args, options: { database: TEXT } });
      return () => openConsole({ ...base, ...values });
    }
    if (first === "work") {
      parseArgs({ args });
      return () => work(base);
    }
    if (first?.startsWith("-") === false)
      throw new Error(`There is no command named ${JSON.stringify(first)}`);
    const { listen, workers } = parseArgs({ args: words, options: { listen: TEXT, workers: TEXT } }).values;
    if (workers !== undefined && !/^[1-9]\d{0,2}$/.test(workers))
      throw new Error("--workers must be a whole number from 1 to 999");
    return () =>
      serve({ ...base, listen, workers: workers === undefined ? undefined : Number(workers) }, advisories);
  } catch (error) {
    throw new ConfigError(`${toError(error).message}. ${USAGE}`);
  }
}

function readDb(args: string[], base: Options): Command {
  const { values, positionals } = parseArgs({ args, options: { database: TEXT }, allowPositionals: true });
  const [task, ...files] = positionals;
  if (!isTask(task) || files.length !== (task === "backup" ? 1 : 0)) throw new Error("This is no db command");
  return () => db({ ...base, ...values }, task, files[0]);
}

function readJobs(args: string[], base: Options): Command {
  const options = { json: FLAG, failed: FLAG, limit: TEXT };
  const { values, positionals } = parseArgs({ args, options, allowPositionals: true });
  const [word = "list", ...ids] = positionals;
  const action = JOB_ACTIONS.find((each) => each === word);
  const { json, failed, limit } = values;
  if (!action || (action === "list" ? ids.length > 0 || failed : json || limit))
    throw new Error("This is no jobs command");
  if (limit !== undefined && !/^[1-9]\d{0,8}$/.test(limit))
    throw new Error("--limit must be a whole number from 1");
  return () =>
    jobs({ ...base, json, failed, limit: limit === undefined ? undefined : Number(limit) }, action, ids);
}
