import { readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { linkPackages, ROOT, tempDir } from "../support/files.js";
import { startPostgres } from "../support/postgres.js";
import { kwiscale, run } from "../support/programs.js";

const MANUAL = readFileSync(join(ROOT, "docs/database.md"), "utf8");
const FIELDS = "title:string body:text price:number done:boolean due:date cover:image".split(" ");

/** The rows of the manual's table, and what each replaces in a table's file and in a migration. */
const COLUMNS = {
  "The id": [/(?<=\bid: )integer.*(?=,)/, /(?<=\bid"? )integer primary key autoincrement/i],
  "The owner": [/integer\("owner_id"\)/, /(?<="owner_id" )INTEGER/],
  "A time": [/integer\("created_at".*?\)/, /(?<="created_at" )INTEGER/],
  "A boolean": [/integer\("done".*?\)/, /(?<="done" )INTEGER/],
  "A number": [/real\("price"\)/, /(?<="price" )REAL/],
};

function changeColumns(text, place) {
  for (const [row, patterns] of Object.entries(COLUMNS)) {
    const cells = new RegExp(`^\\| ${row} +\\| \`(.*?)\` +\\| \`(.*?)\``, "m").exec(MANUAL);
    text = text.replace(patterns[place], cells[place + 1]);
  }
  return text;
}

function editEach(dir, edit) {
  for (const name of readdirSync(dir))
    writeFileSync(join(dir, name), edit(readFileSync(join(dir, name), "utf8")));
}

async function succeeds(running) {
  const { code, stdout, stderr } = await running;
  expect(code, stdout + stderr).toBe(0);
  return stdout;
}

test("a generated app moves to PostgreSQL as the manual says", async (context) => {
  const starting = startPostgres(context);
  const parent = tempDir();
  const [server] = await Promise.all([starting, succeeds(kwiscale(["new", "app", "blog"], { cwd: parent }))]);
  const cwd = linkPackages(join(parent, "blog"));
  for (const name of ["drizzle-orm", "nodemailer", "pg", "typescript"])
    symlinkSync(join(ROOT, "node_modules", name), join(cwd, "node_modules", name));
  await succeeds(kwiscale(["new", "auth"], { cwd }));
  await succeeds(kwiscale(["new", "resource", "post", ...FIELDS], { cwd }));

  writeFileSync(join(cwd, "database.ts"), /^```typescript\n(.*?)^```$/ms.exec(MANUAL)[1]);
  editEach(join(cwd, "migrations"), (sql) => changeColumns(sql, 1).replace(" collate nocase", ""));
  editEach(join(cwd, "tables"), (source) => {
    const rest = changeColumns(source, 0)
      .replace(/^import .*sqlite-core";/, "")
      .replace("sqliteTable", "pgTable");
    const used = new Set(rest.match(/\b(?:pgTable|bigint|text|timestamp|boolean|doublePrecision)(?=\()/g));
    return `import { ${[...used].join(", ")} } from "drizzle-orm/pg-core";${rest}`;
  });

  const options = { cwd, env: { DATABASE: server.url } };
  const tests = readdirSync(join(cwd, "test")).filter((name) => name.endsWith(".test.ts"));
  const args = ["--import", "tsx", "--test", "--test-reporter=tap", ...tests.map((name) => `test/${name}`)];
  const [checked, tested] = await Promise.all([
    succeeds(kwiscale(["check"], options)),
    succeeds(run(process.execPath, args, options)),
  ]);
  expect(checked).toBe("No problems.\n");
  expect(Number(/^# pass (\d+)/m.exec(tested)[1])).toBeGreaterThan(5);
  expect(await server.query("select * from pg_tables where schemaname = 'public'")).toEqual([]);
  expect(await server.query("select * from pg_database where datname like 'kwiscale%'")).toEqual([]);
});
