import { dirname, join, relative } from "node:path";
import { errorCode, toError, type SourcePosition } from "../../src/support/errors.js";
import { positionAt } from "../../src/support/text.js";
import type { Maintenance, Migration } from "../../src/tooling.js";
import { maskStrings } from "../code-text.js";
import { databasesOf } from "../schema/databases.js";
import { readDeclared, type DeclaredTable } from "../schema/declared.js";
import { findDrift } from "../schema/drift.js";
import { FLAVORS } from "../schema/flavor.js";
import { columnOf, type Table } from "../schema/model.js";
import { NoScratchError, withScratch } from "../schema/scratch.js";
import { errorAt, fromError, warningAt, type Problem } from "./problem.js";
import type { Project } from "./project.js";

const ADVICE = "Change it here, or run: npx kwiscale new migration NAME";
/** What SQLite and PostgreSQL say of a mistake that no row, role or extension of the real database can make right. */
const SURE_MISTAKE =
  /syntax error|unrecognized token|incomplete input|unterminated|already exists|duplicate column|no such column|no column named|column \S+ (?:of relation \S+ )?does not exist|must not begin/;

/** What stands before a table's name where rows are added to it. */
const WRITE = /\b(?:insert|new Resource)\(\s*(?:[\w$]+,\s*)?(?:[\w$]+\.)?/;

interface Compared {
  database: Maintenance;
  declared: DeclaredTable[];
  migrations: Migration[];
  /** Undefined if it cannot be known. */
  tables: Table[] | undefined;
}

/** Applies each database's migrations to a scratch database, and compares that with `tables/`. */
export async function checkSchema(project: Project): Promise<Problem[]> {
  const problems: Problem[] = [];
  const all: Compared[] = [];
  for (const database of databasesOf(project.app)) all.push(await examine(database, project, problems));

  for (const own of all) {
    const peers = all.filter(({ database }) => database.admin.dialect === own.database.admin.dialect);
    for (const declared of own.declared) {
      const homes = peers.filter(({ tables }) => tables?.some(({ id }) => id === declared.id));
      if (homes.length > 0) {
        // Several databases may have a table of this name, and it need fit only one.
        const found = homes.map((home) => compare(declared, home, project));
        if (own === homes[0]) problems.push(...found.sort((a, b) => a.length - b.length)[0]!);
      } else if (own === peers[0] && peers.every(({ tables }) => tables))
        problems.push(...reportMissing(declared, own, all.length, project));
    }
  }
  return problems;
}

async function examine(database: Maintenance, project: Project, problems: Problem[]): Promise<Compared> {
  const root = dirname(project.configFile);
  const provided = project.sources.find(/\bprovideDatabase\(/) ?? { file: project.configFile };
  const compared: Compared = { database, declared: [], migrations: [], tables: undefined };
  // Its tables are then made in some other way.
  if (!database.migrationsDir) return compared;
  try {
    compared.declared = await readDeclared(root, database.admin.dialect, project.sources);
  } catch (error) {
    const { message, ...position } = fromError(error, provided);
    problems.push({
      ...position,
      severity: "warning",
      message: `tables/ was not compared with the migrations: ${message}`,
    });
  }
  try {
    compared.migrations = await database.readMigrations();
    compared.tables = await withScratch(database, root, (scratch) =>
      FLAVORS[database.admin.dialect].readSchema(scratch),
    );
  } catch (thrown) {
    const error = toError(thrown);
    const failed = compared.migrations.find(({ name }) => error.message.startsWith(`The migration ${name} `));
    const place = failed ? { file: join(database.migrationsDir, failed.name) } : provided;
    if (!needsRealDatabase(error, failed, compared.migrations)) problems.push(fromError(error, place));
    else if (failed || compared.declared.length > 0)
      problems.push(
        warningAt(place, `The comparison of tables/ with the migrations was skipped. ${error.message}`),
      );
  }
  return compared;
}

/** Whether a migration's failure may only be that the scratch database lacks something which the real one had before. */
function needsRealDatabase(error: Error, failed: Migration | undefined, migrations: Migration[]): boolean {
  if (error instanceof NoScratchError) return true;
  // A folder that is not there may be one of the server's, and a file that cannot be read may have been applied as it is.
  if (!failed)
    return (
      errorCode(error.cause) === "ENOENT" || migrations.some(({ fault }) => fault?.message === error.message)
    );
  if (SURE_MISTAKE.test(error.message)) return false;
  const [, inSqlite, inPostgres] =
    /no such table: (?:main\.)?(\S+)|(?<!of )relation "(.+?)" does not exist/.exec(error.message) ?? [];
  const missing = inSqlite ?? inPostgres;
  // A table that no migration makes may be older than they are.
  const earlier = migrations.slice(0, migrations.indexOf(failed));
  return missing === undefined || !earlier.some(({ sql }) => createsTable(missing).test(sql));
}

function compare(declared: DeclaredTable, home: Compared, project: Project): Problem[] {
  const table = home.tables!.find(({ id }) => id === declared.id)!;
  const isWritten = usesOf(declared, project, WRITE);
  const source = (column: string): string => sourceOf(table, column, home, project);
  // Code may complete a table after its migrations.
  const isAltered =
    project.sources.find(new RegExp(`\\balter\\s+table\\s+\\W?${word(nameOf(table.id))}`, "i")) !== undefined;
  return findDrift(declared, table, FLAVORS[home.database.admin.dialect], source).map(
    ({ fails, column, message }) => {
      const key = columnOf(declared, column)?.key;
      const failsWrites =
        fails === "inserts" || (fails === "omissions" && !isAlwaysGiven(declared, key!, project));
      const isError = !isAltered && (fails === "all" ? usesOf(declared, project) : failsWrites && isWritten);
      return (isError ? errorAt : warningAt)(positionOf(declared, key, project), `${message} ${ADVICE}`);
    },
  );
}

function reportMissing(
  declared: DeclaredTable,
  { database, migrations }: Compared,
  databaseCount: number,
  project: Project,
): Problem[] {
  if (project.sources.find(createsTable(nameOf(declared.id)))) return [];
  // It may be in a database that the app opens, attaches or migrates by itself.
  const code = [...project.sources.files.values()].join("\n");
  const mayBeElsewhere =
    (code.match(/\bdrizzle\(/g) ?? []).length > databaseCount ||
    /\battach\s+(?:database\b|['?])|\/migrator["']/i.test(code);
  const dir = relative(dirname(project.configFile), database.migrationsDir!);
  const report = migrations.length > 0 && !mayBeElsewhere && usesOf(declared, project) ? errorAt : warningAt;
  return [
    report(
      positionOf(declared, undefined, project),
      `The table ${declared.id} is not in the database after the migrations in ${dir}/. ${ADVICE}`,
    ),
  ];
}

/** Whether any code names a table, beyond its declaration. With `before`, just after that. No query fails on one that none uses. */
function usesOf({ exportName }: DeclaredTable, { sources }: Project, before?: RegExp): boolean {
  const use = new RegExp((before?.source ?? "(?<!\\b(?:const|typeof) )") + word(exportName));
  const texts = [...sources.files.values()];
  const isImported = texts.some((text) => /(?:from|import\(|require\()\s*["'][^"'\n]*\btables\b/.test(text));
  return isImported && texts.some((text) => use.test(maskStrings(text)));
}

/** Whether each insert into a table spells out a value for the column, so that the app works as it is. */
function isAlwaysGiven({ exportName }: DeclaredTable, key: string, { sources }: Project): boolean {
  const given = new RegExp(
    `^\\s*\\)\\s*\\.values\\(\\s*\\{(?:[^{};]*,)?\\s*${word(key)}\\s*(?:[,}]|:(?!\\s*null\\b))`,
  );
  return [...sources.files.values()]
    .flatMap((text) =>
      maskStrings(text)
        .split(new RegExp(WRITE.source + word(exportName)))
        .slice(1),
    )
    .every((rest) => given.test(rest));
}

/** The last migration that names the column beside its table, or else the table. */
function sourceOf(
  table: Table,
  column: string,
  { database, migrations }: Compared,
  project: Project,
): string {
  const mentions = (name: string): RegExp => new RegExp(word(name), "i");
  const changesTable = new RegExp(
    `\\b(?:table|view|to)\\s+(?:if\\s+(?:not\\s+)?exists\\s+)?(?:\\S+\\.)?\\W?${word(nameOf(table.id))}`,
    "i",
  );
  const about = migrations.filter(({ sql }) => changesTable.test(sql));
  const { name, sql } =
    about.findLast((each) => mentions(column).test(each.sql)) ?? about.at(-1) ?? migrations.at(-1)!;
  const start = Math.max(sql.search(changesTable), 0);
  const { line } = positionAt(sql, start + Math.max(sql.slice(start).search(mentions(column)), 0));
  return `${relative(dirname(project.configFile), join(database.migrationsDir!, name))}:${line}`;
}

function positionOf(
  { file, exportName }: DeclaredTable,
  key: string | undefined,
  { sources }: Project,
): SourcePosition {
  const text = sources.files.get(file) ?? "";
  const start = Math.max(text.search(new RegExp(`(?<=\\bconst )${word(exportName)}`)), 0);
  const within = key === undefined ? 0 : text.slice(start).search(new RegExp(`${word(key)}["']?\\s*:`));
  return { file, ...positionAt(text, start + Math.max(within, 0)) };
}

function createsTable(name: string): RegExp {
  return new RegExp(
    `\\bcreate\\s+(?:\\w+\\s+)?(?:table|view)\\s+(?:if\\s+not\\s+exists\\s+)?\\W?${word(name)}`,
    "i",
  );
}

/** Without its schema. */
function nameOf(id: string): string {
  return id.slice(id.indexOf(".") + 1);
}

function word(name: string): string {
  return `(?<![\\w$])${name.replace(/\W/g, "\\$&")}(?![\\w$])`;
}
