import { spawnSync } from "node:child_process";
import { cpSync, existsSync, mkdirSync, readdirSync, readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { SECRET } from "./support/app.js";
import { linkCommand } from "./support/command.js";
import { ROOT, tempDir } from "./support/files.js";
import { installLinks } from "./support/generated.js";
import { kwiscale, run, start } from "./support/programs.js";

const MANUAL = readFileSync(join(ROOT, "docs/deployment.md"), "utf8");
const UNSHARE = ["--user", "--map-root-user", "--mount", "--pid", "--fork", "--kill-child"];
const READ_ONLY = 'mount --bind "$0" "$0" && mount -o remount,bind,ro "$0" && cd "$0" && exec "$@"';
const variablesOf = (text) => Object.fromEntries(text.split(" ").map((pair) => pair.split("=")));

/** Follows a Dockerfile with a folder for each stage. This checkout's packages stand in for `npm ci`. */
async function buildImage(context) {
  const read = (name) => readFileSync(join(context, name), "utf8").trim();
  const ignored = read(".dockerignore").replace("**/.env*", ".env").split("\n");
  const stages = [];
  for (const [, instruction, rest] of read("Dockerfile").matchAll(/^([A-Z]+) (.*)/gm)) {
    if (instruction === "FROM") stages.push({ root: tempDir(), commands: [] });
    const stage = stages.at(-1);
    if (instruction === "WORKDIR") mkdirSync((stage.cwd = join(stage.root, rest)));
    else if (instruction === "ENV") stage.env = variablesOf(rest.replaceAll("=/", "=@/"));
    else if (instruction === "CMD") stage.command = JSON.parse(rest);
    else if (rest === ". .")
      for (const name of readdirSync(context).filter((entry) => !ignored.includes(entry)))
        cpSync(join(context, name), join(stage.cwd, name), { recursive: true });
    else if (instruction === "COPY")
      cpSync(join(stages[0].root, rest.split(" ")[1]), stage.cwd, {
        recursive: true,
        preserveTimestamps: true,
      });
    else if (rest.startsWith("mkdir ")) mkdirSync(join(stage.root, rest.split(" ")[1]));
    else if (instruction === "RUN") {
      stage.commands.push(rest);
      if (rest === "npm ci") linkCommand(installLinks(stage.cwd));
      else {
        const { code, stdout, stderr } = await run("sh", ["-c", rest], { cwd: stage.cwd });
        expect(code, stdout + stderr).toBe(0);
      }
    }
  }
  expect(MANUAL).toContain(`\`\`\`sh\n${stages[0].commands.join("\n")}\n\`\`\``);
  rmSync(stages[0].cwd, { recursive: true });
  return stages.at(-1);
}

function post(url, form, cookie = "") {
  return fetch(url, {
    method: "POST",
    body: new URLSearchParams(form),
    headers: { cookie },
    redirect: "manual",
  });
}

test(
  "the three commands' app runs by its Dockerfile and by the manual's unit",
  { timeout: 180_000 },
  async () => {
    const project = join(tempDir(), "blog");
    await kwiscale(["new", "app", "blog", "--framework", "1.2.3"], { cwd: dirname(project) });
    await kwiscale(["new", "auth"], { cwd: project });
    await kwiscale(["new", "resource", "post", "title:string", "body:text"], { cwd: project });
    const { root, cwd, env, command } = await buildImage(project);
    expect(existsSync(join(cwd, ".env"))).toBe(false);
    expect(readdirSync(join(cwd, "node_modules"))).toContain("@photostructure");

    const data = (variables, prefix) => ({
      ...variables,
      DATABASE: variables.DATABASE.replace(prefix, () => join(root, "data")),
      UPLOADS: variables.UPLOADS.replace(prefix, () => join(root, "data")),
      SECRET,
      HOST: "127.0.0.1",
      PORT: "0",
    });
    // Where the system allows it, as PID 1 on a read-only disk.
    const isIsolated = spawnSync("unshare", [...UNSHARE, "sh", "-c", READ_ONLY, cwd, "true"]).status === 0;
    if (!isIsolated) console.log("unshare is not allowed here, so the server runs as a plain process.");
    const [program, ...args] = isIsolated
      ? ["unshare", ...UNSHARE, "sh", "-c", READ_ONLY, cwd, ...command]
      : command;
    const container = start(program, args, { cwd, env: data(env, "@/data"), detached: true });
    onTestFinished(() => void container.kill("SIGKILL"));
    const [, url] = await container.waitFor(/Listening on (\S+)/);
    const signedUp = await post(`${url}/sign-up`, {
      email: "you@example.com",
      password: "down by the river",
    });
    const cookies = signedUp.headers.getSetCookie().map((header) => header.split(";")[0]);
    expect(
      (await post(`${url}/posts/new`, { title: "Shipped", body: "At last." }, cookies.join("; "))).status,
    ).toBe(303);
    for (const path of ["/statics/site.css", "/_kwiscale/live.js"])
      expect((await fetch(url + path)).status).toBe(200);
    // unshare passes no signal on, so it goes to the group.
    process.kill(-Number(container.pid), "SIGTERM");
    expect((await container.done).code).toBe(0);

    const unit = Object.fromEntries(
      Array.from(MANUAL.matchAll(/^(ExecStart|Environment)=(.*)/gm), (found) => found.slice(1)),
    );
    const service = start(
      process.execPath,
      unit.ExecStart.split(" ")
        .slice(1)
        .map((word) => word.replace("/opt/app", () => cwd)),
      { cwd: "/", env: data(variablesOf(unit.Environment), "/var/lib/app") },
    );
    const [, again] = await service.waitFor(/Listening on (\S+)/);
    expect(await (await fetch(`${again}/posts`)).text()).toContain("Shipped");
    expect(existsSync(join(cwd, "data"))).toBe(false);
  },
);
