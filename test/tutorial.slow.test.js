import { chmodSync, readFileSync } from "node:fs";
import { delimiter, join } from "node:path";
import { expect, test } from "vitest";
import { SECRET } from "./support/app.js";
import { ROOT, tempDir, writeFiles } from "./support/files.js";
import { installLinks } from "./support/generated.js";
import { CLI, kwiscale, run, start } from "./support/programs.js";

const blocksOf = (page) =>
  Array.from(
    readFileSync(join(ROOT, page), "utf8").matchAll(/^```(\w+) ?(\S*)\n(.*?)^```$/gms),
    ([, language, file, code]) => ({ language, file, code }),
  );

/** Types commands as a reader does, but links this checkout's packages in place of installing them. */
class Terminal {
  cwd = tempDir();
  #env;

  constructor() {
    const bin = tempDir({ kwiscale: `#!/bin/sh\nexec "${process.execPath}" "${CLI}" "$@"\n` });
    chmodSync(join(bin, "kwiscale"), 0o755);
    this.#env = { PATH: bin + delimiter + process.env.PATH, PORT: "0", SECRET };
  }

  async type(line) {
    if (line === "npm install") installLinks(this.cwd);
    else if (line.startsWith("cd ")) this.cwd = join(this.cwd, line.slice(3));
    else {
      const { code, stdout, stderr } = await run("sh", ["-c", line.replace(/^npx /, "")], this.#options);
      expect(code, `${line}\n${stdout}${stderr}`).toBe(0);
    }
  }

  /** Runs a server for as long as `visit` takes. It has a process group, so that npm's children stop with it. */
  async serve(line, visit) {
    const server = start("sh", ["-c", line], { ...this.#options, detached: true });
    try {
      await visit((await server.waitFor(/Listening on (\S+)/))[1]);
    } finally {
      process.kill(-Number(server.pid));
      await server.done;
    }
  }

  get #options() {
    return { cwd: this.cwd, env: this.#env };
  }
}

const textOf = async (url) => (await fetch(url)).text();

async function vote(url) {
  const post = (path, form, cookie = "") =>
    fetch(url + path, {
      method: "POST",
      body: new URLSearchParams(form),
      headers: { cookie },
      redirect: "manual",
    });
  const signedUp = await post("/sign-up", { email: "you@example.com", password: "down by the river" });
  const cookie = signedUp.headers
    .getSetCookie()
    .map((header) => header.split(";")[0])
    .join("; ");
  await post("/ideas/new", { title: "A pond", details: "With otters." }, cookie);
  await post("/ideas/1/vote", {}, cookie);
  expect(await textOf(url)).toMatch(/A pond.*Votes: 1<.*Sign in to vote/s);
}

test("the tutorial's steps lead from nothing to a site in production", { timeout: 180_000 }, async () => {
  const terminal = new Terminal();
  const visits = new Map([
    ["npm run dev", async (url) => expect(await textOf(`${url}/ideas`)).toContain("New idea")],
    ["NODE_ENV=production node dist/server.mjs", vote],
  ]);

  for (const { language, file, code } of blocksOf("docs/tutorial.md")) {
    if (file) {
      writeFiles(terminal.cwd, { [file]: code });
      continue;
    }
    expect(language, "A block is either a file or commands.").toBe("sh");
    for (const line of code.trim().split("\n")) {
      await (visits.has(line) ? terminal.serve(line, visits.get(line)) : terminal.type(line));
      visits.delete(line);
    }
  }
  expect([...visits.keys()]).toEqual([]);
});

test("the README's commands give an app in which check reports the README's mistake", async () => {
  const terminal = new Terminal();
  const blocks = blocksOf("README.md");
  const first = (name) => blocks.find(({ language }) => language === name).code;
  for (const line of first("sh")
    .trim()
    .split(/\n| && /))
    await terminal.type(line);
  await terminal.type("npm install");
  const page = "templates/posts/show.eta";
  const text = readFileSync(join(terminal.cwd, page), "utf8");
  writeFiles(terminal.cwd, { [page]: text.replace("<h1><%= it.post.title", "<h1><%= it.post.titel") });

  const { code, stdout } = await kwiscale(["check"], { cwd: terminal.cwd });

  expect(code).toBe(1);
  expect(`$ npx kwiscale check\n${stdout}`).toBe(first("console"));
});
