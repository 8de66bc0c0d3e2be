import { existsSync, readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { tempDir, tempProject } from "../support/files.js";
import { NEEDED, PRIVATE } from "../support/private-files.js";
import { kwiscale, need, run } from "../support/programs.js";

test("git ignores a new app's secrets and stored data, and nothing that it needs", async (context) => {
  const parent = tempDir();
  await kwiscale(["new", "app", "blog", "--framework", "1.2.3"], { cwd: parent });
  const git = (...args) =>
    run(need(context, "git"), ["-c", "core.excludesFile=", ...args], { cwd: join(parent, "blog") });
  await git("init");
  const { stdout } = await git("check-ignore", ...PRIVATE, ...NEEDED, ".env.example");
  expect(stdout.trim().split("\n")).toEqual(PRIVATE);
});

const DATABASE = "SQLite format 3\0rows";
const project = () =>
  tempProject({
    "kwiscale.yaml": "staticDir: statics",
    "main.ts": "export {};",
    "statics/env.js": "",
    "statics/app.env": "SECRET=1",
    "statics/site.p12": "a key",
    "statics/copy": DATABASE,
    "statics/photos/a.png": "an upload",
    "templates/app.db": "",
    "data/words.json": "[]",
    "data/app.sqlite": DATABASE,
    "data/app.sqlite-wal": "",
    "data/app.sqlite-shm": "",
    "data/app.sqlite-queue": "",
    "data/app.sqlite.gz": "",
    "data/uploads/a.png": "an upload",
    "backups/20300131_all.sql": "insert into users values (1);",
    "app.env": "SECRET=1",
  });

test("a build leaves secrets and stored data out of the folders that it copies, and says so", async () => {
  const cwd = project();
  symlinkSync(join(cwd, "app.env"), join(cwd, "data/settings.txt"));
  const { code, stderr } = await kwiscale(["build", "--include", "data"], {
    cwd,
    env: { UPLOADS: "statics/photos" },
  });
  expect(code, stderr).toBe(0);
  const inBuild = (dir) => (existsSync(join(cwd, "dist", dir)) ? readdirSync(join(cwd, "dist", dir)) : []);
  expect(["statics", "templates", "data", "backups"].map(inBuild)).toEqual([
    ["env.js"],
    [],
    ["words.json"],
    [],
  ]);
  expect(stderr).toContain("data/app.sqlite holds stored data, and was not copied.");
  expect(stderr).toContain("data/uploads holds uploads, and was not copied.");
});

test("--include takes data by its own path, but never a file of variables", async () => {
  const cwd = project();
  const refused = await kwiscale(["build", "--include", "app.env"], { cwd });
  expect(refused).toMatchObject({ code: 1, stderr: expect.stringContaining("app.env must not go into") });

  const { code, stderr } = await kwiscale(["build", "--include", "statics/copy", "data/uploads"], { cwd });
  expect([code, stderr]).toEqual([0, expect.not.stringContaining("statics/copy")]);
  for (const name of ["statics/copy", "data/uploads/a.png"])
    expect(existsSync(join(cwd, "dist", name))).toBe(true);
});
