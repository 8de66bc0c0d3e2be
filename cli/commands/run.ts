import { dirname } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { suggest } from "../../src/support/suggest.js";
import { importModule } from "../../src/tooling.js";
import { configFile, type Options } from "../project.js";
import { loadWithoutStart, runAndExit, tasksIn, warnOfPendingMigrations } from "../tasks.js";

export default async function run(
  options: Options,
  name: string | undefined,
  args: string[] = [],
): Promise<void> {
  const tasks = tasksIn(dirname(configFile(options)));
  if (tasks.size === 0)
    throw new ConfigError("This app has no tasks. Add one with `kwiscale new task NAME`.");
  if (name === undefined) return console.log([...tasks.keys()].join("\n"));
  const file = tasks.get(name);
  if (!file)
    throw new ConfigError(
      `There is no task named ${JSON.stringify(name)}.${suggest(name, tasks.keys()) || ` There are: ${[...tasks.keys()].join(", ")}.`}`,
    );

  const app = await loadWithoutStart(options);
  await runAndExit(app, async () => {
    const task = (await importModule(file)).default;
    if (typeof task !== "function")
      throw new ConfigError("A task's default export must be a function of (app, args).", { file });
    await warnOfPendingMigrations(app);
    await task(app, args);
  });
}
