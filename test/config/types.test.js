import { spawn } from "node:child_process";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, test } from "vitest";
import { ROOT, tempProject } from "../support/files.js";
import { run } from "../support/programs.js";

const TSC = join(ROOT, "node_modules/typescript/bin/tsc");
const RELEASED = readFileSync(join(ROOT, "test/fixtures/released-config.txt"), "utf8");

// Optional keys that only one side has do not stop an assignment, so the keys are compared at each depth too.
const SAME = `import type { Config, HandlerLimits } from "kwiscale";
import type * as Released from "./released.js";
type Paths<T> = T extends readonly (infer Item)[] ? Paths<Item> : T extends Function | Uint8Array ? never
  : T extends { child: unknown } ? "logger"
  : T extends object ? { [Key in keyof T & string]-?: Key | \`\${Key}.\${Paths<T[Key]>}\` }[keyof T & string] : never;
type Same<A, B> = [A, B, Paths<A>, Paths<B>] extends [B, A, Paths<B>, Paths<A>] ? true : false;
export const same: [Same<Config, Released.Config>, Same<HandlerLimits, Released.HandlerLimits>] = [true, true];
export const other: Same<Config, Released.Config & { session?: { more?: 1 } }> = false;`;

const MISTAKES = `import { App } from "kwiscale";
new App({ session: { secrte: "" } });
new App({ tls: { cert: "" } });
new App({ limits: { body: true } });
new App({ nbHandler: 1 });`;

test.each([[[]], [["--exactOptionalPropertyTypes"]]])(
  "with the options %j, Config is as it was released, and its errors are in a user's words",
  async (options) => {
    const cwd = tempProject({ "released.ts": RELEASED, "same.ts": SAME, "mistakes.ts": MISTAKES });
    const { stdout } = await run(process.execPath, [TSC, ...options], { cwd });
    expect(stdout.trim().split("\n")).toEqual(
      [
        /^mistakes.ts\(2.*'secrte' does not exist in type '\{ name\?: string.*Did you mean to write 'secret'/,
        /^mistakes.ts\(3.*'key' is missing.* type '\{ cert: string \| Uint8Array[^&]*$/,
        /^mistakes.ts\(4.*not assignable to type 'string \| number/,
        /^mistakes.ts\(5.*'nbHandler' does not exist in type 'Config'/,
      ].map((pattern) => expect.stringMatching(pattern)),
    );
  },
);

/** Starts the language server that editors use, and gives a function that asks it. */
function languageServer(cwd) {
  const server = spawn(process.execPath, [TSC, "--lsp", "--stdio"], {
    cwd,
    stdio: ["pipe", "pipe", "ignore"],
  });
  onTestFinished(() => void server.stdin.end());
  const write = (message) => {
    const body = JSON.stringify({ jsonrpc: "2.0", ...message });
    server.stdin.write(`Content-Length: ${Buffer.byteLength(body)}\r\n\r\n${body}`);
  };
  const waiting = [];
  let unread = "";
  server.stdout.setEncoding("latin1").on("data", (chunk) => {
    unread += chunk;
    for (let head; (head = /^Content-Length: (\d+)\r\n\r\n/.exec(unread));) {
      const end = head[0].length + Number(head[1]);
      if (unread.length < end) return;
      const { id, method, result } = JSON.parse(unread.slice(head[0].length, end));
      unread = unread.slice(end);
      if (!method) waiting[id](result);
      else if (id !== undefined) write({ id, result: null });
    }
  });
  return {
    tell: (method, params) => write({ method, params }),
    ask: (method, params) =>
      new Promise((resolve) => write({ id: waiting.push(resolve) - 1, method, params })),
  };
}

test("an editor shows a setting's type and description on hover", async () => {
  const text = `import { App, type HandlerLimits } from "kwiscale"; export const limits: HandlerLimits = { upload: 1 };
new App({ listen: 1, session: { cookie: { sameSite: "lax" } }, tls: { cert: "", key: "" }, groups: [{ prefix: "/" }] });`;
  const cwd = tempProject({ "main.ts": text });
  const { ask, tell } = languageServer(cwd);
  const uri = pathToFileURL(join(cwd, "main.ts")).href;
  await ask("initialize", { processId: process.pid, rootUri: pathToFileURL(cwd).href, capabilities: {} });
  tell("initialized", {});
  tell("textDocument/didOpen", { textDocument: { uri, languageId: "typescript", version: 1, text } });

  for (const [key, shown] of Object.entries({
    upload: /string \| number.*All the files of one request/s,
    listen: /string \| number.*The address to listen on. Default: ":8000"/s,
    sameSite: /"lax".*Whether other sites' requests carry the cookie/s,
    cert: /Uint8Array.*The certificate chain/s,
    prefix: /string.*What its paths start with/s,
  })) {
    const lines = text.slice(0, text.indexOf(`${key}:`)).split("\n");
    const position = { line: lines.length - 1, character: lines.at(-1).length };
    expect((await ask("textDocument/hover", { textDocument: { uri }, position })).contents.value).toMatch(
      shown,
    );
  }
});
