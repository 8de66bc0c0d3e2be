import { spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { tempDir, tempProject, writeFiles } from "../support/files.js";
import { outputOf } from "../support/generated.js";
import { CLI, kwiscale, need, start } from "../support/programs.js";
import { sqliteShell } from "../support/schema-app.js";

const SETUP = `import { join } from "node:path";
import { token } from "kwiscale";
import { provideDatabase, sqlite } from "kwiscale/database";
import { Job, provideJobs } from "kwiscale/jobs";
import { z } from "zod";
export const Db = token("database");
export class Note extends Job {
  static schema = z.string();
  static retries = 0;
  async run(text) {
    if (!process.env.IS_MENDED) throw new Error(text);
    await this.inject(Db).execute("insert into notes values (?)", [text]);
  }
}
export default function (app) {
  const here = import.meta.dirname;
  provideDatabase(app, Db, { driver: sqlite(join(here, process.env.FILE)), migrations: join(here, "migrations"), wrap: (client) => client });
  provideJobs(app, Db, { note: Note }, { whileServing: false });
  app.onStart(() => console.log("started"));
  app.onStop(() => console.error("stopped"));
}`;

const task = (body) => `import { openDatabase } from "kwiscale/database";
import { enqueue } from "kwiscale/jobs";
import { Db, Note } from "../setup.js";
export default async function (app, args) { ${body} }`;

function project(context, tasks) {
  const cwd = tempProject({
    "kwiscale.yaml": "setup: setup.js",
    ".env": "FILE=real.sqlite",
    "setup.js": SETUP,
    "migrations/0001_notes.sql": "create table notes (text text);",
    ...Object.fromEntries(Object.entries(tasks).map(([name, body]) => [`tasks/${name}.js`, task(body)])),
  });
  return {
    cwd,
    cli: (...args) => kwiscale(args, { cwd }),
    query: sqliteShell(context, join(cwd, "real.sqlite")),
  };
}

test("a task has the database that .env names, and neither makes nor migrates it", async (context) => {
  const { cwd, cli, query } = project(context, {
    add: 'await (await openDatabase(app, Db)).execute("insert into notes values (?)", [JSON.stringify(args)]);',
  });
  expect(await cli("run", "add")).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/no database at .*real\.sqlite.*db migrate/),
  });
  expect(existsSync(join(cwd, "real.sqlite"))).toBe(false);

  await outputOf(cli("db", "migrate"));
  writeFiles(cwd, { "migrations/0002_drop.sql": "drop table notes;" });
  const args = ["--project", "run", "-V", "--help", "--", "a b"];
  expect(await kwiscale(["--project", cwd, "run", "add", ...args], { cwd: tempDir() })).toMatchObject({
    code: 0,
    stdout: "",
    stderr: expect.stringMatching(/Not applied yet: 0002_drop\.sql.*\nstopped\n$/),
  });
  expect(query("select text from notes")).toEqual([{ text: JSON.stringify(args) }]);
});

test("a task that fails, hangs or is not there says so, with exit code 1", async (context) => {
  const { cwd, cli } = project(context, {
    fail: 'throw new Error("Broken.");',
    hang: "await new Promise(() => {});",
    _shared: "",
  });
  writeFiles(cwd, { "tasks/bare.js": "export const a = 1;" });
  expect(await outputOf(cli("run"))).toBe("bare\nfail\nhang\n");
  for (const [name, message] of [
    ["fail", /Broken\.\n.*fail\.js:4[^]*stopped/],
    ["hang", /waits for something that cannot happen/],
    ["bare", /default export must be a function/],
    ["fial", /Did you mean "fail"/],
    ["../setup", /no task named "\.\.\/setup"/],
  ])
    expect(await cli("run", name)).toMatchObject({ code: 1, stderr: expect.stringMatching(message) });
});

test("the console runs piped input as one script, and fails with its first error", async (context) => {
  const { cwd, cli } = project(context, {});
  await outputOf(cli("db", "migrate"));
  const pipe = (input) => spawnSync(process.execPath, [CLI, "console"], { cwd, input, encoding: "utf8" });
  const count =
    'const { rows } = await db\r\n  .execute("select payload from kwiscale_jobs")\r\nrows[0][0] // text';
  expect(pipe(`await enqueue(db, Note, "a");\n${count}`)).toMatchObject({ status: 0, stdout: `'"a"'\n` });
  expect(pipe('await db.execute("nope")\nconsole.log("went on")\n')).toMatchObject({
    status: 1,
    stdout: expect.not.stringContaining("went on"),
  });
  expect(pipe("if (db) {\n")).toMatchObject({
    status: 1,
    stderr: expect.stringContaining("Nothing was run"),
  });
});

test("in a terminal, Ctrl-C ends a line that hangs, and Ctrl-D stops the app", async (context) => {
  const { cwd, cli } = project(context, {});
  await outputOf(cli("db", "migrate"));
  const terminal = spawn(
    need(context, "script"),
    ["-qec", `"${process.execPath}" "${CLI}" console`, "/dev/null"],
    { cwd },
  );
  onTestFinished(() => terminal.kill());
  let output = "";
  terminal.stdout.on("data", (chunk) => (output += chunk));
  for (const [awaited, typed] of [
    [
      /You have: app, db, enqueue, Note[^]*> /,
      'await new Promise(() => setImmediate(console.log, "wait" + "ing"))\r',
    ],
    [/waiting/, "\x03"],
    [/interrupted/i, "\x04"],
  ]) {
    await expect.poll(() => output).toMatch(awaited);
    terminal.stdin.write(typed);
  }
  expect([(await once(terminal, "close"))[0], output]).toEqual([0, expect.stringContaining("stopped")]);
});

test("work runs the jobs, and jobs lists, retries and discards those that failed", async (context) => {
  const { cwd, cli, query } = project(context, {
    add: "for (const text of args) await enqueue(await openDatabase(app, Db), Note, text);",
  });
  const work = (env) => start(process.execPath, [CLI, "work"], { cwd, env });
  const broken = work();
  await broken.waitFor(/started\nWorking on: note/);
  await outputOf(cli("run", "add", "a\x1b[2J", "b", "c"));
  await broken.waitFor(/(?:is kept until[^]*){3}/);
  broken.kill("SIGTERM");
  expect((await broken.done).code).toBe(0);

  const listed = await outputOf(cli("jobs", "--limit", "2"));
  expect(listed).toMatch(
    /^\S{36} +failed +note +1 run +"a.*\n +Error: a\\.*\n.*\n.*\n3 failed, 0 running, 0 waiting. To see the other 1/,
  );
  expect(listed).not.toContain("\x1b");
  const [first] = JSON.parse(await outputOf(cli("jobs", "--json")));
  expect(await cli("jobs", "discard", first.id, "nope")).toMatchObject({
    code: 1,
    stdout: "1 job is discarded.\n",
    stderr: expect.stringContaining('"nope"'),
  });
  expect(await cli("jobs", "discard")).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("or --failed"),
  });
  expect(await outputOf(cli("jobs", "retry", "--failed"))).toBe("2 jobs are due now.\n");

  work({ IS_MENDED: "1" });
  await expect.poll(() => query("select text from notes order by 1")).toEqual([{ text: "b" }, { text: "c" }]);
});

test("new job adds to a jobs.ts as its owner has written it, or changes nothing", async () => {
  const parent = tempDir();
  await outputOf(kwiscale(["new", "app", "site", "--framework", "1.2.3"], { cwd: parent }));
  const cwd = join(parent, "site");
  const read = () => readFileSync(join(cwd, "jobs.ts"), "utf8");
  const own =
    'import {\r\n  Old,\r\n} from "./old.js";\r\n// provideJobs(app, Db, {})\r\nprovideJobs(app, Db, { old: Old }, { concurrency: 2 });\r\n';
  writeFiles(cwd, { "jobs.ts": own });
  await outputOf(kwiscale(["new", "job", "send_digest"], { cwd }));
  const changed = own
    .replace("// ", 'import { SendDigestJob } from "./jobs/send-digest.js";\r\n// ')
    .replace("{ old", "{ sendDigest: SendDigestJob, old");
  expect(read()).toBe(changed);

  for (const [name, message] of [
    ["SendDigestJob", "exists already"],
    ["old", "has a job named old"],
    ["../x", "cannot name a job"],
  ])
    expect(await kwiscale(["new", "job", name], { cwd })).toMatchObject({
      code: 1,
      stderr: expect.stringContaining(message),
    });
  expect([read(), existsSync(join(cwd, "jobs/old.ts"))]).toEqual([changed, false]);

  writeFiles(cwd, { "jobs.ts": "provideJobs(app, Db, all, { concurrency: 2 });" });
  expect((await kwiscale(["new", "job", "a"], { cwd })).stderr).toContain("has no call like");
  writeFiles(cwd, { "jobs.ts": 'import { Db } from "./db.js"; provideJobs(app, Db, {b: B})\n' });
  expect(await outputOf(kwiscale(["new", "job", "a"], { cwd }))).not.toContain("kwiscale.yaml");
  expect(read()).toBe(
    'import { AJob } from "./jobs/a.js";\nimport { Db } from "./db.js"; provideJobs(app, Db, { a: AJob,b: B})\n',
  );
  for (const name of ["c", "d"]) {
    rmSync(join(cwd, "jobs.ts"));
    await outputOf(kwiscale(["new", "job", name], { cwd }));
  }
  expect(readFileSync(join(cwd, "kwiscale.yaml"), "utf8").match(/jobs\.ts/g)).toHaveLength(1);
});
