import { spawnSync } from "node:child_process";
import { appendFileSync, cpSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { status } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { ROOT, tempDir, writeFiles } from "../support/files.js";
import { generatedApp, outputOf } from "../support/generated.js";
import { mailbox } from "../support/mail.js";
import { CLI, run, start, startServer } from "../support/programs.js";

const block = (page, file) =>
  new RegExp(`^\`\`\`\\w+ ${file}\\n(.*?)^\`\`\`$`, "ms").exec(readFileSync(join(ROOT, page), "utf8"))[1];

const FILES = {
  "tasks/rename.ts": block("docs/tasks.md", "tasks/rename.ts"),
  "tasks/order.ts": `import type { App } from "kwiscale";
import { openDatabase } from "kwiscale/database";
import { enqueue } from "kwiscale/jobs";
import { queueMail } from "kwiscale/mail";
import { Db } from "../database.js";
import { ConfirmJob } from "../jobs/confirm.js";

export default async function (app: App, args: string[]) {
  const db = await openDatabase(app, Db);
  await enqueue(db, ConfirmJob, { id: 1 });
  await queueMail(db, { to: "otter@example.com", subject: args.join(" "), template: "mail/reset-password", data: { token: "t" } });
  setInterval(() => {}, 1000);
}
`,
};

function pipe(args, input, { cwd, env }) {
  const { stdout, stderr } = spawnSync(process.execPath, args, {
    cwd,
    env: { ...process.env, ...env },
    input,
    encoding: "utf8",
  });
  return stdout + stderr;
}

test.for(["sqlite", "postgres"])(
  "on %s, a generated app's tasks, console, jobs and mail work, also in a build",
  { timeout: 400_000 },
  async (dialect, context) => {
    const { cwd, options, cli, query, succeed, test: runTests } = await generatedApp(context, dialect);
    for (const command of ["job confirm", "auth", "resource post title:string", "task seed"])
      await succeed("new", ...command.split(" "));
    writeFiles(cwd, FILES);
    const { dependencies } = JSON.parse(readFileSync(join(cwd, "package.json"), "utf8"));
    expect("pg-boss" in dependencies).toBe(dialect === "postgres");
    writeFiles(cwd, {
      "package.json": readFileSync(join(cwd, "package.json"), "utf8").replace(
        "test/*.test.ts",
        "test/confirm-job.test.ts",
      ),
    });
    expect(await runTests()).toMatch(/^# pass 1$/m);

    const { mails, url } = await mailbox();
    writeFiles(cwd, { "tasks/css.js": 'import "not-installed"; export default () => {};' });
    expect(await cli("build")).toMatchObject({
      code: 0,
      stderr: expect.stringMatching(/tasks.css\.js is left out.*not-installed/),
    });
    const dir = tempDir();
    cpSync(join(cwd, "dist"), dir, { recursive: true });
    const dotEnv = Object.fromEntries(
      readFileSync(join(cwd, ".env"), "utf8")
        .match(/^\w+=.*/gm)
        .map((line) => line.split(/=(.*)/)),
    );
    const env = {
      ...dotEnv,
      NODE_ENV: "production",
      DATABASE: join(cwd, "data/app.sqlite"),
      SMTP_URL: url,
      ORIGIN: "https://site.example",
    };
    const inBuild = { cwd: tempDir(), env };
    const server = join(dir, "server.mjs");
    const built = (...args) => outputOf(run(process.execPath, [server, ...args], inBuild));

    await built("db", "migrate");
    await query(
      "insert into posts (id, title, created_at) values (7, 'Old', " +
        (dialect === "sqlite" ? "0)" : "now())"),
    );
    expect(await built("run", "rename", "7", "A better title")).toBe("Renamed 1.\n");
    const lines =
      "const id = await Promise.resolve(7)\nawait db.select({ title: posts.title }).from(posts).where(eq(posts.id, id))\n";
    for (const output of [pipe([server, "console"], lines, inBuild), pipe([CLI, "console"], lines, options)])
      expect(output).toBe("[ { title: 'A better title' } ]\n");

    await built("run", "order", "--listen", "-V");
    expect(await built("jobs")).toMatch(
      /waiting +confirm +0 runs +due \S+ +\{"id":1\}\n.*kwiscale\.mail.*\n0 failed, 0 running, 2 waiting\./,
    );
    const worker = start(process.execPath, [server, "work"], inBuild);
    await worker.waitFor(/The job ran/);
    await expect
      .poll(() => mails)
      .toMatchObject([
        {
          subject: "--listen -V",
          html: expect.stringContaining('href="https://site.example/reset-password?token=t"'),
        },
      ]);
    worker.kill("SIGTERM");
    expect(await worker.done).toMatchObject({ code: 0, stderr: expect.not.stringContaining("ERROR") });
    expect(await succeed("jobs", "--json")).toBe("[]\n");
  },
);

test("check finds mistakes in payloads, jobs and mail, and takes a plain-text template as text", async (context) => {
  const { cwd, cli, succeed } = await generatedApp(context, "sqlite");
  await succeed("new", "job", "confirm");
  const wrong = [
    'await enqueue(db, ConfirmJob, { id: "1" });',
    "await enqueue(db, ConfirmJob);",
    "await enqueue(Db, Bare);",
    "await enqueue(db, Forgotten);",
    'await queueMail(app, { ...mail, text: "Hello" });',
    "await queueMail(db, mail);",
    'await queueMail(db, { subject: "Hello", text: "Hello" });',
    "await enqueue(db, Bare, { id: 1 });",
    "provideJobs(app, Db, { unfit: Unfit });",
    "class NotStatic extends Job { schedule = { cron: '@daily' }; run() {} }",
    'await queueMail(db, { ...mail, template: "mail/nope" });',
    'await queueMail(db, { ...mail, template: "mail/both" });',
    'await queueMail(db, { ...mail, template: "mail/both", data: { name: "a" } });',
    'await sendMail(app, { ...mail, template: "mail/text", data: { id: "1" } });',
  ];
  const head = `import type { App } from "kwiscale";
import { enqueue, Job, provideJobs } from "kwiscale/jobs";
import { queueMail, sendMail } from "kwiscale/mail";
import { z } from "zod";
import { Db } from "./database.js";
import { ConfirmJob } from "./jobs/confirm.js";
class Bare extends Job { run() {} }
class Forgotten extends Job { run() {} }
declare module "kwiscale" { interface SharedData { user: string } }
class Unfit extends Job { static schema = z.object({ id: z.int() }); run(_: { id: string }) {} }
const mail = { to: "otter@example.com", subject: "Hello" };
export async function use(app: App, db: object, name: string) {
provideJobs(app, Db, { bare: Bare });
await enqueue(db, Bare);
await enqueue(db, ConfirmJob, { id: 1 }, { key: 1 });
await queueMail(db, { ...mail, text: "Hello" });
await queueMail(db, { ...mail, template: name, data: { any: 1 } });
await queueMail(db, { ...mail, template: "mail/both", data: { name: "a", id: 1 } });
await sendMail(app, { ...mail, template: "mail/text", data: { id: 1 } });
`;
  writeFiles(cwd, {
    "use.ts": `${head}${wrong.join("\n")}\n}\n`,
    "templates/mail/both.eta": "<% /* @data { name: string } */ %><%= it.name %>",
    "templates/mail/both.txt.eta": "<% /* @data { id: number } */ %>\n<%= it.idd %>\n<%= it.user %>",
    "templates/mail/text.txt.eta":
      '<% /* @data { id: number } */ %>Write to <help<%= it.id %>@example.com> if a <script "<%= it.siteName %>',
  });
  const problems = JSON.parse((await cli("check", "--json")).stdout);
  const first = head.split("\n").length;
  expect(new Set(problems.map(({ file, line }) => `${file.replace(/.*[/\\]/, "")}:${line}`))).toEqual(
    new Set(["both.txt.eta:2", "both.txt.eta:3", ...wrong.map((_, index) => `use.ts:${first + index}`)]),
  );
});

test("a reset link outlasts a mail outage, and is never in the database's files", async (context) => {
  let isDown = true;
  const { mails, url } = await mailbox(() => (isDown ? [421, "Away"] : undefined));
  const { cwd, succeed, serve, query } = await generatedApp(context, "sqlite", { SMTP_URL: url });
  await succeed("new", "auth");
  const server = await serve();
  const body = new URLSearchParams({ email: "otter@example.com", password: "down by the river" });
  for (const path of ["/sign-up", "/forgot-password"])
    expect(await status(fetch(server.url + path, { method: "POST", body, redirect: "manual" }))).toBe(303);
  await server.waitFor(/is tried again/);
  isDown = false;
  await expect.poll(() => mails).toHaveLength(1);
  await expect.poll(() => query("select * from kwiscale_jobs")).toEqual([]);

  const [link, signature] = /http\S+\.([\w-]{43})/.exec(mails[0].text);
  expect(await status(fetch(link))).toBe(200);
  for (const file of ["data/app.sqlite", "data/app.sqlite-wal"])
    expect(readFileSync(join(cwd, file), "latin1")).not.toContain(signature);
  expect(server.output).not.toContain(signature);
});

test("dev shows what was sent, as text and in a sandbox, also after a restart", async (context) => {
  const { cwd, options, succeed, serve } = await generatedApp(context, "sqlite", { SMTP_URL: undefined });
  await succeed("new", "auth");
  writeFiles(cwd, {
    "handlers/home.ts": `import { RequestHandler } from "kwiscale";
import { sendMail } from "kwiscale/mail";
export class HomeHandler extends RequestHandler {
  async get() {
    const markup = "<script>top.document.title = 'ran'</script>";
    await sendMail(this.app, { to: "otter@example.com", subject: markup, text: markup + " http://127.0.0.1/a?b=1&c", html: markup + "<b>Bold</b><img src='cid:dot'>", attachments: [{ filename: "dot.svg", cid: "dot", content: '<svg xmlns="http://www.w3.org/2000/svg" width="3" height="3"/>' }] });
    return "Sent.";
  }
}`,
  });
  const dev = await startServer([CLI, "dev"], options);
  await status(fetch(dev.url));
  const [, address] = await dev.waitFor(/See it at (\S+)/);
  appendFileSync(join(cwd, "mail.ts"), "\n");
  await dev.waitFor(/Restarting[^]*Listening/);
  await expect.poll(async () => (await fetch(address)).text()).toContain("otter@example.com");

  const page = await (await startBrowser(context))();
  await page.goto(address);
  expect(await page.frameLocator("iframe").locator("b").textContent()).toBe("Bold");
  expect((await page.frameLocator("iframe").locator("img").boundingBox()).width).toBe(3);
  expect([
    await page.title(),
    await page.textContent("h2"),
    await page.getAttribute("pre a", "href"),
  ]).toEqual(["Sent mail", "<script>top.document.title = 'ran'</script>", "http://127.0.0.1/a?b=1&c"]);
  expect(await status(fetch(`${(await serve()).url}/_kwiscale/mail`))).toBe(404);
});
