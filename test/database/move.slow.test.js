import { readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT } from "../support/files.js";
import { generatedApp } from "../support/generated.js";
import { startPostgres } from "../support/postgres.js";

const MANUAL = readFileSync(join(ROOT, "docs/database.md"), "utf8");
const FIELDS = "title:string weight:number price:decimal done:boolean due:date at:datetime cover:image".split(
  " ",
);

/** The rows of the manual's table, and what each replaces in a table's file. */
const COLUMNS = {
  "The id": /(?<=\bid: )integer.*(?=,)/g,
  "A time": /integer\(("\w+"), \{ mode: "timestamp.*?\)/g,
  "A boolean": /integer\(("\w+"), \{ mode: "boolean".*?\)/g,
  "An integer": /integer\(("\w+")\)/g,
  "A number": /real\(("\w+")\)/g,
  "A decimal": /decimal\(("\w+").*?\)/g,
};

function forPostgres(source) {
  let rest = source
    .replace(/^import .*(?:sqlite-core|kwiscale\/drizzle)";/gm, "")
    .replace("sqliteTable", "pgTable");
  for (const [row, pattern] of Object.entries(COLUMNS)) {
    const [, code] = new RegExp(`^\\| ${row} +\\| \`(.*?)\``, "m").exec(MANUAL);
    rest = rest.replace(
      pattern,
      code.replace('"name"', () => "$1"),
    );
  }
  const used = new Set(
    rest.match(/\b(?:pgTable|bigint|text|timestamp|boolean|doublePrecision|numeric)(?=\()/g),
  );
  return `import { ${[...used].join(", ")} } from "drizzle-orm/pg-core";${rest}`;
}

test("a generated app moves to PostgreSQL as the manual says", { timeout: 600_000 }, async (context) => {
  const server = await startPostgres(context);
  const app = await generatedApp(context, "sqlite", { DATABASE_URL: server.url });
  await app.succeed("new", "auth");
  await app.succeed("new", "resource", "post", ...FIELDS);

  const filesIn = (folder) => readdirSync(join(app.cwd, folder)).map((name) => join(app.cwd, folder, name));
  writeFileSync(join(app.cwd, "database.ts"), /^```typescript\n(.*?)^```$/ms.exec(MANUAL)[1]);
  for (const file of filesIn("tables")) writeFileSync(file, forPostgres(readFileSync(file, "utf8")));
  for (const file of filesIn("migrations")) rmSync(file);
  await app.succeed("new", "migration", "create_tables");
  await app.succeed("new", "resource", "comment", "post:references");

  const [checked, tested] = await Promise.all([app.succeed("check"), app.test()]);
  expect(checked).toBe("No problems.\n");
  expect(tested).toMatch(/^# pass 12$/m);
  expect(await server.query("select * from pg_tables where schemaname = 'public'")).toEqual([]);
  expect(await server.query("select * from pg_database where datname like 'kwiscale%'")).toEqual([]);
});
