import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import type { Additions } from "../additions.js";
import { COLUMNS, declare } from "./columns.js";
import { OWNER_CALL, OWNER_SQL, USERS_IMPORT } from "./table.js";

/**
 * Makes `owner_id` a foreign key in the resources that were generated before there were accounts. Gives the tables
 * that it left alone, since the app has built on that column.
 */
export function referOwnersToUsers(additions: Additions): string[] {
  const { dialect, layout } = additions;
  const namesIn = (folder: string): string[] =>
    existsSync(join(layout.dir, folder)) ? readdirSync(join(layout.dir, folder)).sort() : [];
  const migrations = namesIn("migrations").flatMap((name) =>
    name.endsWith(".sql") ? additions.read(`migrations/${name}`)! : [],
  );
  const column = `ownerId: ${declare("owner_id", COLUMNS[dialect].types.integer)}`;
  const [statements, skipped]: [string[], string[]] = [[], []];

  for (const path of namesIn("tables").flatMap((name) => (name.endsWith(".ts") ? `tables/${name}` : []))) {
    const source = additions.read(path)!;
    const table = /Table\(\s*"(\w+)"/.exec(source)?.[1];
    if (!table || !source.includes(`${column},`)) continue;
    const uses = migrations
      .flatMap((sql) => sql.split(";"))
      .filter((statement) => new RegExp(`\\b${table}\\b`).test(statement.replace(/REFERENCES "\w+"/g, "")))
      .flatMap((statement) => statement.match(/owner_id/gi) ?? []);
    if (uses.length !== 1 || source.match(/\b(?:ownerId|users)\b|Table\(/g)!.length !== 2) {
      skipped.push(path);
      continue;
    }
    additions.update(
      path,
      source
        .replace(column, column + OWNER_CALL)
        .replace(/^.*\bfrom ["'].*$(?![^]*^import )/m, `$&\n${USERS_IMPORT}`),
    );
    statements.push(dialect === "postgres" ? postgresSql(table) : sqliteSql(table));
  }
  if (statements.length > 0) additions.addMigration("refer_owners_to_users", statements.join("\n"));
  return skipped;
}

const postgresSql = (table: string): string =>
  `ALTER TABLE "${table}" ADD FOREIGN KEY ("owner_id") ${OWNER_SQL};\n`;

/** SQLite can give a foreign key only to a new column. */
const sqliteSql = (
  table: string,
): string => `ALTER TABLE "${table}" RENAME COLUMN "owner_id" TO "owner_id_before";
ALTER TABLE "${table}" ADD COLUMN "owner_id" INTEGER ${OWNER_SQL};
UPDATE "${table}" SET "owner_id" = "owner_id_before" WHERE "owner_id_before" IS NOT NULL;
ALTER TABLE "${table}" DROP COLUMN "owner_id_before";
`;
