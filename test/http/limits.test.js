import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { expect, test } from "vitest";
import { WebSocket } from "ws";
import { tempProject } from "../support/files.js";
import { startServer } from "../support/programs.js";

const MIB = 2 ** 20;
const SERVER = `
import { App, RequestHandler, WebSocketHandler } from "kwiscale";
import { z } from "zod";
const Nested = z.object({ a: z.array(z.string()) });
const app = new App();
app.addRoute("/json", class extends RequestHandler { async post() { await this.jsonPayload(); } });
app.addRoute("/form", class extends RequestHandler { async post() { await this.postValues(); } });
app.addRoute("/bound", class extends RequestHandler { static schema = { post: { form: Nested }, put: { body: Nested } }; post() {} put() {} });
app.addRoute("/ws", class extends WebSocketHandler { onMessage(data) { this.sendJSON(data.length); } });
await app.listenAndServe("127.0.0.1:0");`;

const FORM = { "content-type": "application/x-www-form-urlencoded" };
const string = (size) => `"${"x".repeat(size - 2)}"`;
const nested = (depth) => "[".repeat(depth) + "]".repeat(depth);

function files(count, size) {
  const form = new FormData();
  const megabytes = Array(Math.floor(size / MIB)).fill(new Blob([Buffer.alloc(MIB)]));
  for (let index = 0; index < count; index++)
    form.append("f", new Blob([...megabytes, Buffer.alloc(size % MIB)]), "f");
  return form;
}

test("each default limit admits what is just under it and names itself past it, in a 256 MiB heap", async () => {
  const server = await startServer([
    "--max-old-space-size=256",
    join(tempProject({ "server.js": SERVER }), "server.js"),
  ]);
  const send = async (path, body, headers, method = "POST") => {
    const response = await fetch(server.url + path, { method, body, headers });
    return `${response.status} ${/limits\.\w+/.exec(await response.text())?.[0] ?? ""}`.trim();
  };
  const gzip = { "content-encoding": "gzip" };

  expect(await send("/json", string(4 * MIB))).toBe("200");
  expect(await send("/json", string(4 * MIB + 1))).toBe("413 limits.body");
  expect(await send("/json", string(100 * MIB))).toBe("413 limits.body");
  expect(await send("/json", `[${"{},".repeat(1_398_000)}{}]`)).toBe("200");
  expect(await send("/json", gzipSync(string(4 * MIB)), gzip)).toBe("200");
  expect(await send("/json", Buffer.concat(Array(1000).fill(gzipSync(Buffer.alloc(MIB, " ")))), gzip)).toBe(
    "413 limits.body",
  );
  expect(await send("/json", nested(64))).toBe("200");
  expect(await send("/json", nested(65))).toBe("400 limits.depth");
  expect(await send("/json", nested(2 * MIB))).toBe("400 limits.depth");
  expect(await send("/form", "a=1&".repeat(10_000), FORM)).toBe("200");
  expect(await send("/form", "a=1&".repeat(10_001), FORM)).toBe("413 limits.fields");
  expect(await send("/form", `a=${"%41".repeat(MIB)}`, FORM)).toBe("200");
  expect(await send("/bound", "a[4294967294]=x&a[99999999999999999999]=y", FORM)).toBe("200");
  expect(await send("/bound", `b${"[b]".repeat(63)}=x`, FORM)).toBe("200");
  expect(await send("/bound", `b${"[b]".repeat(64)}=x`, FORM)).toBe("400 limits.depth");
  expect(
    await send(
      "/bound",
      Array.from({ length: 10_000 }, (_, index) => `k${index}${".b".repeat(63)}=`).join("&"),
      FORM,
    ),
  ).toBe("413 limits.fields");
  expect(await send("/bound", `{"a":[${"1,".repeat(2_000_000)}1]}`, {}, "PUT")).toBe("400");
  expect(await send("/form", files(100, 1))).toBe("200");
  expect(await send("/form", files(101, 1))).toBe("413 limits.files");
  expect(await send("/form", files(1, 256 * MIB))).toBe("200");
  expect(await send("/form", files(1, 256 * MIB + 1))).toBe("413 limits.upload");

  const socket = new WebSocket(`${server.url}/ws`);
  const next = (event) =>
    new Promise((resolve) => socket.once(event, (...args) => resolve(args.map(String))));
  await next("open");
  socket.send(Buffer.alloc(MIB));
  expect((await next("message"))[0]).toBe(String(MIB));
  socket.send(Buffer.alloc(MIB + 1));
  expect(await next("close")).toEqual(["1009", expect.stringContaining("limits.message")]);
  expect(server.output).toMatch(/^Listening on \S+\n$/);
});
