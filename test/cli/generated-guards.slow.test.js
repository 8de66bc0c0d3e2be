import { once } from "node:events";
import { join } from "node:path";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { tempDir, tempProject } from "../support/files.js";
import { installLinks } from "../support/generated.js";
import { CLI, kwiscale, startServer } from "../support/programs.js";

const serve = (cwd) => startServer([CLI, "serve", "--listen", "127.0.0.1:0"], { cwd });

async function connect(url) {
  const socket = new WebSocket(url.replace("http", "ws"));
  socket.received = [];
  socket.on("message", (data) => socket.received.push(JSON.parse(data)));
  await once(socket, "open");
  onTestFinished(() => socket.terminate());
  return socket;
}

async function closeCodeAfter(socket, message) {
  socket.send(message);
  return (await once(socket, "close"))[0];
}

test("a new socket answers only its sender, and refuses a large message", async () => {
  const cwd = tempProject({ "kwiscale.yaml": "" });
  await kwiscale(["new", "handler", "chat", "--websocket"], { cwd });
  const { url } = await serve(cwd);
  const [stranger, visitor] = [await connect(`${url}/chat`), await connect(`${url}/chat`)];

  stranger.send('"spam"');
  await once(stranger, "message");
  // A broadcast would have come before this answer.
  visitor.send('"hello"');
  await expect.poll(() => visitor.received).toContain("hello");
  expect([stranger.received, visitor.received]).toEqual([["spam"], ["hello"]]);
  expect(await closeCodeAfter(stranger, JSON.stringify("x".repeat(100_000)))).toBe(1009);
});

test.each(["[Shut]", "{ get: [Shut] }"])(
  "a socket on the path of a page behind %s is behind it too",
  async (list) => {
    const cwd = tempProject({
      "kwiscale.yaml": `routes:\n  /board: { handler: Board, middleware: ${list} }\n`,
      "handlers/board.js": `import { Middleware, RequestHandler } from "kwiscale";
export class Board extends RequestHandler { get() {} }
export class Shut extends Middleware { handle() { return 403; } }`,
    });
    await kwiscale(["new", "handler", "live", "/board", "--websocket"], { cwd });
    await expect(connect(`${(await serve(cwd)).url}/board`)).rejects.toThrow("403");
  },
);

test("a resource says when anyone may write, and bounds its socket and its images", async () => {
  const parent = tempDir();
  await kwiscale(["new", "app", "blog", "--framework", "1.2.3"], { cwd: parent });
  const cwd = installLinks(join(parent, "blog"));
  const addResource = async (name) =>
    (await kwiscale(["new", "resource", name, "cover:image"], { cwd })).stdout;
  expect(await addResource("post")).toContain("anyone may add, change and delete posts");

  const { url } = await serve(cwd);
  expect(await closeCodeAfter(await connect(`${url}/posts`), "x".repeat(2000))).toBe(1009);
  const body = new FormData();
  body.set("cover", new File(["GIF89a", Buffer.alloc(21 * 2 ** 20)], "large.gif"));
  const refused = await fetch(`${url}/posts/new`, { method: "POST", body, redirect: "manual" });
  expect([refused.status, await refused.text()]).toEqual([400, expect.stringMatching(/20 M/)]);

  await kwiscale(["new", "auth"], { cwd });
  expect(await addResource("note")).toMatch(/^(?!.*anyone).*Created/s);
});
