import type { App } from "../../src/index.js";
import { ConfigError } from "../../src/support/errors.js";
import type { Maintenance } from "../../src/tooling.js";

export function databasesOf(app: App): Maintenance[] {
  return [...app.internals.runtime.providers.values].flatMap(([key, value]) =>
    "isMaintenance" in key ? (value as Maintenance) : [],
  );
}

/** The app's only database, or the one that `--database` names. */
export function chooseDatabase(app: App, name: string | undefined): Maintenance {
  const all = databasesOf(app);
  const [chosen, second] = all.filter((database) => name === undefined || database.name === name);
  if (chosen && !second) return chosen;
  if (all.length === 0)
    throw new ConfigError(
      "This app has no database. Add one with `kwiscale new resource`, or call provideDatabase() in a setup module.",
    );
  throw new ConfigError(
    `Name one of this app's databases with --database: ${all.map((each) => JSON.stringify(each.name)).join(", ")}.`,
  );
}

/** Why a database may hold real data, unless it is known to be a developer's. */
export function reasonToSpare({ admin }: Maintenance, isBuild: boolean): string | undefined {
  const { NODE_ENV = "" } = process.env;
  if (NODE_ENV === "development" || NODE_ENV === "test") return undefined;
  if (NODE_ENV.trim() !== "") return `NODE_ENV is ${JSON.stringify(NODE_ENV)}`;
  if (isBuild) return "this is a build";
  return admin.isLocal() ? undefined : "the database is on another machine";
}
