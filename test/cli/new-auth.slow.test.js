import { execFileSync } from "node:child_process";
import { mkdtempSync, readdirSync, readFileSync, realpathSync, rmSync, symlinkSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { afterAll, beforeAll, expect, test } from "vitest";
import { status, text } from "../support/app.js";
import { linkPackages, ROOT, tempDir, writeFiles } from "../support/files.js";
import { mailbox, mailServer } from "../support/mail.js";
import { CLI, kwiscale, run, startServer } from "../support/programs.js";

const OTTER = { email: "otter@example.com", password: "down by the river" };
const NEW_PASSWORD = "up in the hills";

const parent = realpathSync(mkdtempSync(join(tmpdir(), "kwiscale tést-")));
const cwd = join(parent, "blog");

beforeAll(() => {
  execFileSync(process.execPath, [CLI, "new", "app", "blog"], { cwd: parent });
  linkPackages(cwd);
  for (const name of ["@photostructure", "drizzle-orm", "nodemailer"])
    symlinkSync(join(ROOT, "node_modules", name), join(cwd, "node_modules", name));
  execFileSync(process.execPath, [CLI, "new", "auth"], { cwd });
  const config = readFileSync(join(cwd, "kwiscale.yaml"), "utf8");
  for (const engine of ["cookie", "gcm", "memory"])
    writeFiles(cwd, {
      [`${engine}.yaml`]: `${config.replace("engine: gcm", `engine: ${engine}`)}\nlogRequests: true\n`,
    });
  expect(config).toContain("engine: gcm");
}, 60_000);

afterAll(() => rmSync(parent, { recursive: true, force: true }));

async function serve(engine, env) {
  const server = await startServer([CLI, "serve", "--config", `${engine}.yaml`, "--listen", "127.0.0.1:0"], {
    cwd,
    env: { DATABASE: join(tempDir(), "app.sqlite"), SMTP_URL: undefined, ORIGIN: undefined, ...env },
  });
  /** Gets a page, or posts a form to it, and keeps the session's cookie. */
  server.browser = () => {
    let cookie = "";
    return async (path, form) => {
      const response = await fetch(new URL(path, server.url), {
        redirect: "manual",
        headers: { accept: "text/html", cookie },
        ...(form && { method: "POST", body: new URLSearchParams(form) }),
      });
      cookie = response.headers.getSetCookie().at(-1)?.split(";")[0] ?? cookie;
      return response;
    };
  };
  return server;
}

test(
  "the app passes check and its own tests, and a second run changes nothing",
  { timeout: 120_000 },
  async () => {
    const read = () => [
      readdirSync(join(cwd, "migrations")),
      readFileSync(join(cwd, "kwiscale.yaml"), "utf8"),
    ];
    const before = read();
    const [checked, tested, again] = await Promise.all([
      kwiscale(["check"], { cwd }),
      run(process.execPath, ["--import", "tsx", "--test", "test/auth.test.ts"], { cwd }),
      kwiscale(["new", "auth"], { cwd }),
    ]);
    expect(checked.code, checked.stdout + checked.stderr).toBe(0);
    expect(checked.stdout + checked.stderr).not.toMatch(/warning/i);
    expect(tested.code, tested.stdout).toBe(0);
    expect(tested.stdout).toMatch(/pass 4/);
    expect(again.code).toBe(1);
    expect(read()).toEqual(before);
  },
);

test.for(["cookie", "gcm", "memory"])(
  "under %s, a change and a mailed reset each sign out other browsers",
  { timeout: 60_000 },
  async (engine) => {
    const { mails, url } = await mailbox();
    const server = await serve(engine, {
      NODE_ENV: "production",
      SMTP_URL: url,
      ORIGIN: "https://blog.example",
    });
    const [first, second, ...racers] = Array.from({ length: 4 }, server.browser);
    const isSignedIn = async (browser) => (await text(browser("/"))).includes("Sign out");

    await first("/sign-up", OTTER);
    await second("/sign-in", { ...OTTER, email: " OTTER@Example.com" });
    expect(await isSignedIn(second)).toBe(true);
    await first("/change-password", { currentPassword: OTTER.password, password: NEW_PASSWORD });
    expect([await isSignedIn(first), await isSignedIn(second)]).toEqual([true, false]);

    for (const email of ["nobody@example.com", OTTER.email]) {
      const response = await second("/forgot-password", { email });
      expect([response.status, response.headers.get("location")]).toEqual([303, "/sign-in"]);
    }
    await expect
      .poll(() => mails.map(({ recipients }) => recipients), { timeout: 20_000 })
      .toEqual([[OTTER.email]]);
    const [, link, token] = /https:\/\/blog\.example(\/reset-password\?token=(\S+))/.exec(mails[0].text);
    for (const [response, code] of [
      [await second(link), 200],
      [await second(link, { password: "short" }), 400],
    ])
      expect([response.status, response.headers.get("referrer-policy")]).toEqual([code, "strict-origin"]);

    const outcomes = await Promise.all(
      racers.map((browser, index) => status(browser(link, { password: `password ${index}` }))),
    );
    expect(outcomes.toSorted((a, b) => a - b)).toEqual([303, 400]);
    const winner = outcomes.indexOf(303);
    expect([await isSignedIn(racers[winner]), await isSignedIn(first)]).toEqual([true, false]);
    expect(await status(first("/sign-in", { ...OTTER, password: `password ${winner}` }))).toBe(303);
    expect(await status(second(link))).toBe(400);
    expect(server.output).toContain("/reset-password");
    expect(server.output).not.toContain(token);
  },
);

test(
  "with nothing set up, the link is logged, refusals tell nothing, and guesses are limited",
  { timeout: 60_000 },
  async () => {
    const server = await serve("gcm");
    const [owner, stranger] = [server.browser(), server.browser()];
    expect((await owner("/sign-up?next=//example.com", OTTER)).headers.get("location")).toBe("/");
    expect(await text(owner("/"))).toMatch(/otter@example.com<.*"\/change-password">Change password</s);
    expect(await text(stranger("/sign-up", { ...OTTER, email: "Otter@example.com" }))).toContain(
      "already has an account",
    );

    const refusal = async (email) => {
      const response = await stranger("/sign-in", { email, password: "a wrong guess" });
      return [response.status, (await response.text()).replaceAll(email, "")];
    };
    const known = await refusal(OTTER.email);
    expect(known).toEqual([400, expect.stringContaining("is wrong")]);
    expect(await refusal("nobody@example.com")).toEqual(known);

    // A form without a password counts too, and costs no hash.
    const guesses = (count, emailOf) =>
      Promise.all(
        Array.from({ length: count }, (_, index) => status(stranger("/sign-in", { email: emailOf(index) }))),
      );
    expect(await guesses(9, () => "OTTER@example.com")).not.toContain(429);
    expect(await status(stranger("/sign-in", OTTER))).toBe(429);

    await stranger("/forgot-password", { email: OTTER.email });
    const [link] = await server.waitFor(/http:\S+token=\S+/);
    expect(new URL(link).origin).toBe(new URL(server.url).origin);
    expect(await status(stranger(link, { password: NEW_PASSWORD }))).toBe(303);
    // The reset has cleared the account's count, and not the address's.
    expect(await status(owner("/sign-in", { ...OTTER, password: NEW_PASSWORD }))).toBe(303);
    expect(await guesses(8, (index) => `${index}@example.com`)).not.toContain(429);
    expect(await guesses(1, () => "last@example.com")).toEqual([429]);
  },
);

test("in production without SMTP_URL, every address gets the same error", { timeout: 60_000 }, async () => {
  const server = await serve("gcm", { NODE_ENV: "production", ORIGIN: "https://blog.example" });
  await server.waitFor(/No mail can be sent without a valid SMTP_URL\./);
  await server.browser()("/sign-up", OTTER);
  for (const email of [OTTER.email, "nobody@example.com"])
    expect(await status(server.browser()("/forgot-password", { email }))).toBe(500);
  await server.waitFor(/Set SMTP_URL/);
  expect(server.output).not.toContain("token=");
});

test(
  "a malformed SMTP_URL is named, and its password stays out of the log",
  { timeout: 60_000 },
  async () => {
    const server = await serve("gcm", { SMTP_URL: "otter:riverbank@127.0.0.1:1" });
    await server.waitFor(/without a valid SMTP_URL/);
    expect(await status(server.browser()("/forgot-password", { email: OTTER.email }))).toBe(500);
    await server.waitFor(/Set SMTP_URL/);
    expect(server.output).not.toContain("riverbank");
  },
);

test("the SMTP password is not given to a server that has no STARTTLS", async () => {
  const { seen, port } = await mailServer();
  const server = await serve("gcm", {
    SMTP_URL: `smtp://otter:riverbank@mail.test:${port}`,
    NODE_OPTIONS: `--import=${new URL("../support/local-names.js", import.meta.url).href}`,
  });
  await server.browser()("/sign-up", OTTER);
  await server.browser()("/forgot-password", { email: OTTER.email });
  await server.waitFor(/STARTTLS/);
  expect(seen).toEqual({ logins: [], mails: 0 });
  expect(server.output).not.toContain("riverbank");
});
