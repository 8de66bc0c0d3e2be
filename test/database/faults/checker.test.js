import { execFileSync } from "node:child_process";
import { closeSync, openSync, readFileSync, rmSync, writeFileSync, writeSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir } from "../../support/files.js";
import { startPostgres } from "../../support/postgres.js";
import { need } from "../../support/programs.js";
import { check, digest } from "./checker.js";
import { readFiles, readPostgres, readSqlite } from "./stored.js";

const request = (id, status, action, image, more) => ({
  id,
  status,
  action,
  image: image && digest(image),
  parts: ["a", "b"],
  ...more,
});
const REQUESTS = [
  request(1, 200, "create", "first", { version: 1 }),
  request(2, 200, "replace", "second", { version: 2 }),
  request(3, 200, "create", null, { version: 1 }),
  request(4, 200, "create", "third", { version: 1 }),
  request(5, 200, "delete", null, { version: 2 }),
  request(6, 422, "replace", "refused"),
  request(7, 500, null, null),
  request(8, undefined, null, null),
  request(9, 500, null, null, { isInDoubt: true }),
  request(10, undefined, null, null, { ending: "die before commit" }),
];

const store = (id) => `insert into entries values (${id}, 0, 'a'), (${id}, 1, 'b');`;
const SOUND = `${readFileSync(join(import.meta.dirname, "migrations/0001_create_tables.sql"), "utf8")}
  ${[1, 2, 3, 4, 5].map(store).join("")}
  insert into changes values (1, 1, 1), (2, 1, 2), (3, 3, 1), (4, 4, 1), (5, 4, 2);
  insert into pictures values (1, 2, 'second.png'), (3, 1, null);`;

const kindsOf = (tables, dir) =>
  Object.entries(check(REQUESTS, { ...tables, files: readFiles(dir) }))
    .filter(([, list]) => list.length > 0)
    .map(([kind]) => kind);

/** Plants a fault in a sound database and its folder, by SQL or by a function. */
async function judge(context, plant) {
  const shell = need(context, "sqlite3");
  const [file, dir] = [join(tempDir(), "app.sqlite"), tempDir({ "second.png": "second" })];
  execFileSync(shell, [file], { input: SOUND + (typeof plant === "string" ? plant : "") });
  if (typeof plant === "function") plant(dir, file);
  return kindsOf(await readSqlite([shell], file), dir);
}

test.for([
  ["nothing", ""],
  ["a whole request that had no answer", store(8)],
  ["a whole request that was in doubt", store(9)],
])("%s is no fault", async ([, plant], context) => {
  expect(await judge(context, plant)).toEqual([]);
});

test.for([
  ["a row of an acknowledged request is gone", "lost", "delete from entries where request = 2 and part = 1"],
  [
    "a whole acknowledged request is gone",
    "lost",
    "delete from entries where request = 3; delete from changes where request = 3; delete from pictures where id = 3",
  ],
  ["a row of a 422 is stored", "refusedButStored", "insert into entries values (6, 0, 'a')"],
  ["a 500 is stored", "refusedButStored", store(7)],
  ["a request that died before its commit is stored", "refusedButStored", store(10)],
  ["half of an unanswered request is stored", "partial", "insert into entries values (8, 1, 'b')"],
  ["half of a request in doubt is stored", "partial", "insert into entries values (9, 1, 'b')"],
  ["a row has other text", "altered", "update entries set body = 'c' where request = 1"],
  ["a row is nobody's", "altered", store(11)],
  ["a change has another version", "altered", "update changes set version = null where request in (4, 5)"],
  ["an update is undone", "wrongRow", "update pictures set version = 1 where id = 1"],
  ["a deleted row is back", "wrongRow", "insert into pictures values (4, 1, null)"],
  ["a row is gone", "wrongRow", "delete from pictures where id = 3"],
  ["a row has another's image", "wrongImage", "update pictures set image = 'second.png' where id = 3"],
  ["an image is cut short", "wrongImage", (dir) => writeFileSync(join(dir, "second.png"), "sec")],
  ["an image is gone", "missingImage", (dir) => rmSync(join(dir, "second.png"))],
  ["a replaced image is left", "orphanImage", (dir) => writeFileSync(join(dir, "first.png"), "first")],
  ["a marker is left", "hiddenFile", (dir) => writeFileSync(join(dir, ".second.png"), "")],
])("it is found when %s", async ([, kind, plant], context) => {
  expect(await judge(context, plant)).toEqual([kind]);
});

test("it is found when a page of the file is damaged", async (context) => {
  const damage = (_, file) => {
    const handle = openSync(file, "r+");
    // The third page is the index of the first table.
    writeSync(handle, Buffer.alloc(100), 0, 100, 3 * 4096 - 100);
    closeSync(handle);
  };
  expect(await judge(context, damage)).toContain("damage");
});

test("PostgreSQL is read alike, and an index that lacks a row is found", async (context) => {
  const { url, query } = await startPostgres(context);
  const dir = tempDir({ "second.png": "second" });
  await query(SOUND);
  expect(kindsOf(await readPostgres(url), dir)).toEqual([]);

  const setReady = (value) =>
    query(`update pg_index set indisready = ${value} where indrelid = 'entries'::regclass`);
  await setReady(false);
  await query(store(7));
  await setReady(true);
  expect(kindsOf(await readPostgres(url), dir)).toEqual(["damage", "refusedButStored"]);
});
