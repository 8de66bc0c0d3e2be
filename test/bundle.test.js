import { execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buildSync } from "esbuild";
import { expect, onTestFinished, test } from "vitest";
import { DEPENDENCIES, PEERS } from "../dist/src/support/bundled.js";
import { ROOT } from "./support/files.js";
import { sourcesIn } from "./support/sources.js";

const SERVER = `
import { App, RequestHandler, WebSocketHandler } from "kwiscale";
import WebSocket from "ws";

class Page extends RequestHandler {
  async get(name) {
    await this.setSession("seen", true);
    return this.render("page", { name });
  }
}
class Greeter extends WebSocketHandler {
  onConnect() {
    this.sendText("welcome");
  }
}
const app = new App({ template: { escape: "context" }, session: { secret: "s".repeat(32) } });
app.addRoute("/hello/:name", Page);
app.addRoute("/socket", Greeter);
app.listen("127.0.0.1:0").then(async ({ url }) => {
  const seen = [];
  for (const path of ["/hello/you", "/_kwiscale/client.js", "/_kwiscale/live.js"])
    seen.push(await (await fetch(url + path)).text());
  seen.push(String(await new Promise((done) => new WebSocket(url + "/socket").on("message", done))));
  console.log(JSON.stringify(seen));
  await app.softStop();
});
`;

test.each(["mjs", "cjs"])("a server that esbuild bundles to .%s runs with no node_modules", (extension) => {
  const dir = mkdtempSync(join(tmpdir(), "kwiscale-bundle-"));
  onTestFinished(() => rmSync(dir, { recursive: true }));
  mkdirSync(join(dir, "templates"));
  writeFileSync(join(dir, "templates/page.eta"), "<p><%= it.name %></p>");
  buildSync({
    stdin: { contents: SERVER, resolveDir: ROOT },
    outfile: join(dir, `server.${extension}`),
    format: extension === "mjs" ? "esm" : "cjs",
    bundle: true,
    platform: "node",
    logLevel: "error",
  });
  const output = execFileSync(process.execPath, [`server.${extension}`], {
    cwd: dir,
    env: {},
    timeout: 90_000,
  });
  expect(JSON.parse(output)).toEqual([
    "<p>you</p>",
    readFileSync(join(ROOT, "dist/src/client/index.js"), "utf8"),
    readFileSync(join(ROOT, "dist/browser/live.js"), "utf8"),
    "welcome",
  ]);
});

test("a bundler can see every package that is loaded on first use", () => {
  const table = readFileSync(join(ROOT, "src/support/bundled.ts"), "utf8");
  const names = sourcesIn("src").flatMap((file) =>
    Array.from(
      readFileSync(join(ROOT, file), "utf8").matchAll(/= (?:lazyPackage|optionalPeer)<.*?>\(\s*"([^"]+)"/gs),
      ([, name]) => name,
    ),
  );
  expect(names.length).toBeGreaterThan(20);
  expect(names.filter((name) => !name.startsWith("node:") && !table.includes(`require("${name}")`))).toEqual(
    [],
  );
  const listed = [...Object.keys(DEPENDENCIES), ...PEERS];
  expect(names.filter((name) => !name.startsWith("node:") && !listed.includes(name))).toEqual([]);
});
