import { existsSync, readdirSync } from "node:fs";
import { join } from "node:path";
import { App } from "kwiscale";
import { expect, test } from "vitest";
import { handler, serve, status } from "../support/app.js";
import { ROOT, tempDir, tempProject } from "../support/files.js";
import { CLI, kwiscale, startServer } from "../support/programs.js";

const EMPTY = ["", " ", "\t\r\n"];

function load(yaml, value) {
  const dir = tempDir({ "kwiscale.yaml": yaml, ".env": `PLACE="${value}"` });
  return { dir, loading: App.fromConfigFile(dir) };
}

test.each(EMPTY)("the path %j leaves each setting at its default", async (path) => {
  const yaml = `staticDir: \${PLACE}
handlers: \${PLACE}
setup: ["\${PLACE}"]
template: { dir: "\${PLACE}", helpers: "\${PLACE}" }`;
  const { dir, loading } = load(yaml, path);
  const inCode = new App({
    staticDir: path,
    handlers: path,
    setup: path,
    template: { dir: path, helpers: path },
  });

  for (const [{ config }, base] of [
    [await loading, dir],
    [inCode, process.cwd()],
  ]) {
    expect([config.staticDir, config.handlers, config.setup ?? []]).toEqual([undefined, undefined, []]);
    expect(config.template).toMatchObject({ dir: join(base, "templates"), helpers: {} });
  }
  expect(() => new App({ tls: { cert: "cert.pem", key: path } })).toThrow(/^tls\.key must be/);
});

test.each([
  ["staticDir: ./${PLACE}", "staticDir"],
  ["static_dir: ${PLACE}/", "static_dir"],
  ["staticDir: ${PLACE}/${PLACE}", "staticDir"],
  ["staticDir: ../${PLACE}", "staticDir"],
  ["staticDir: .\\${PLACE}", "staticDir"],
  ["staticDir: ./${PLACE:-}", "staticDir"],
  ["staticDir: ./${ABSENT:-${PLACE}}", "staticDir"],
  ["staticDir: public/../${PLACE}", "staticDir"],
  ["handlers: ./${PLACE}", "handlers"],
  ['setup: [a.js, "./${PLACE}"]', "setup.1"],
  ['template: { dir: "./${PLACE}" }', "template.dir"],
  ['tls: { cert: "./${PLACE}", key: key.pem }', "tls.cert"],
])("%s is refused while the variable is empty", async (yaml, key) => {
  for (const value of ["", "  "])
    await expect(load(yaml, value).loading).rejects.toThrow(
      new RegExp(`yaml:1:\\d+: ${key} names the app's own folder.*PLACE is empty`),
    );
});

test.each([
  ["public${PLACE}", "public"],
  ["./${PLACE:-public}", "public"],
  ["${PLACE:-.}", "."],
  [".", "."],
])("the path %s means what its author wrote", async (written, path) => {
  const { dir, loading } = load(`staticDir: ${written}`, "");
  expect((await loading).config.staticDir).toBe(join(dir, path));
});

test.each(EMPTY)("each call that takes a path refuses %j by name", async (path) => {
  expect(() => new App().setStatic(path, "/files")).toThrow(/^setStatic: .* not empty/);
  expect(() => new App().serveFile("/file", path)).toThrow(/^serveFile: .* not empty/);
  await expect(App.fromConfigFile(path)).rejects.toThrow(/^The configuration file .* not empty/);

  const { client, log } = await serve({
    "/{name}": handler({
      get(name) {
        this.sendFile(name, { root: path });
      },
      post(name) {
        return this.savePostFile(name, path);
      },
    }),
  });
  expect(await status(client.get("/package.json"))).toBe(500);
  expect(log.take()).toMatch(/sendFile: root .* not empty/);
  expect(await status(client.post("/photo", { form: { photo: new File(["x"], "x.png") } }))).toBe(500);
  expect(log.take()).toMatch(/savePostFile: .* not empty/);
});

test.each(["", " "])("the CLI takes %j for the default, and --include refuses it", async (path) => {
  const cwd = tempProject({ "kwiscale.yaml": "", "stray.js": 'throw new Error("This was run.");' });
  const env = { KWISCALE_PROJECT: path, KWISCALE_HANDLERS: path };
  expect(await kwiscale(["new", "handler", "page"], { cwd, env })).toMatchObject({ code: 0 });
  expect(readdirSync(join(cwd, "handlers"))).toEqual(["page.ts"]);
  expect(
    await kwiscale(["routes", "--project", path, "--handlers", path, "--config", path], { cwd }),
  ).toMatchObject({ code: 0, stdout: expect.stringContaining("PageHandler") });

  const { code, stderr } = await kwiscale(["build", "--include", path], { cwd });
  expect([code, stderr]).toEqual([1, expect.stringMatching(/^kwiscale: --include .* not empty.*\n$/)]);
  expect(existsSync(join(cwd, "dist"))).toBe(false);
});

test("with UPLOADS empty, the showcase keeps to its own folder", async () => {
  const args = [CLI, "serve", "--config", join(ROOT, "kwiscale.yaml.example"), "--listen", "127.0.0.1:0"];
  const { url } = await startServer(args, { cwd: tempDir({ "notes.txt": "private" }), env: { UPLOADS: "" } });
  expect(await status(fetch(`${url}/avatars/notes.txt`))).toBe(404);
});
