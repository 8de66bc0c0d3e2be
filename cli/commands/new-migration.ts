import { dirname, join } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { escapeControls } from "../../src/support/escape.js";
import type { Maintenance } from "../../src/tooling.js";
import { Changes } from "../codegen/changes.js";
import { nextMigration } from "../codegen/migration-name.js";
import { configFile, loadApp, printAndExit, type Options } from "../project.js";
import { chooseDatabase, databasesOf } from "../schema/databases.js";
import { readDeclared } from "../schema/declared.js";
import type { Context } from "../schema/diff.js";
import { FLAVORS } from "../schema/flavor.js";
import { Hints } from "../schema/hints.js";
import type { Scratch } from "../schema/model.js";
import { planMigration } from "../schema/plan.js";
import { withScratch } from "../schema/scratch.js";
import { Sources } from "../sources.js";
import { standIns } from "../stand-ins.js";

export default function newMigration(options: Options, name: string): Promise<void> {
  if (!/^[\p{L}\d][\p{L}\p{M}\w -]{0,99}$/u.test(name))
    throw new ConfigError(
      `${JSON.stringify(name)} cannot name a migration. Use letters, digits and "_", as in add_venue.`,
    );
  return printAndExit(async () => {
    const app = await loadApp(options, {}, standIns());
    const database = chooseDatabase(app, options.database);
    const { migrationsDir: dir, admin } = database;
    if (!dir) throw new ConfigError("This database has no migrations. Give provideDatabase() their folder.");

    const flavor = FLAVORS[admin.dialect];
    const context: Context = {
      flavor,
      hints: new Hints(options, (text) => flavor.fold(text)),
      questions: [],
      leftOver: [],
    };
    const others = databasesOf(app).filter(
      (other) => other !== database && other.admin.dialect === admin.dialect,
    );
    const statements = options.empty
      ? []
      : await plan(database, others, dirname(configFile(options)), context);
    await app.softStop();
    if (context.questions.length > 0) {
      process.exitCode = 1;
      console.error(context.questions.map((question) => `kwiscale: ${escapeControls(question)}`).join("\n"));
      return "Nothing was written.";
    }
    context.hints.refuseUnused();

    const changes = new Changes();
    changes.create(
      join(dir, nextMigration(dir, name.replace(/[ -]+/g, "_"))),
      statements.map((statement) => `${statement};\n`).join("\n"),
    );
    return [
      ...changes.apply(),
      ...(statements.length === 0 && !options.empty
        ? ["It is empty, since tables/ asks for nothing that the migrations lack."]
        : []),
      ...(context.leftOver.length > 0
        ? [`Only the database has these. They stay, unless --drop names them: ${context.leftOver.join(" ")}`]
        : []),
    ].join("\n");
  });
}

async function plan(
  database: Maintenance,
  others: Maintenance[],
  root: string,
  context: Context,
): Promise<string[]> {
  const { flavor } = context;
  const all = await readDeclared(root, database.admin.dialect, new Sources([root]));
  // Of two declarations of one table, the shorter is only a view of some columns.
  const declared = all.filter(
    (table) =>
      table ===
      all.filter(({ id }) => id === table.id).sort((a, b) => b.columns.length - a.columns.length)[0],
  );
  const idsIn = async (scratch: Scratch): Promise<string[]> =>
    (await flavor.readSchema(scratch)).map(({ id }) => id);
  // tables/ does not say which database a table is in, so one that only another's migrations make is that one's.
  const taken: string[] = [];
  for (const other of others) taken.push(...(await withScratch(other, root, idsIn)));
  return withScratch(database, root, async (scratch) => {
    const own = await idsIn(scratch);
    return planMigration(
      declared.filter(({ id }) => own.includes(id) || !taken.includes(id)),
      scratch,
      context,
    );
  });
}
