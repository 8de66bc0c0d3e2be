import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect as connectTo } from "node:net";
import { join } from "node:path";
import { pipeline } from "node:stream";
import { createServer } from "node:tls";
import { inspect } from "node:util";
import { App, ConfigError } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { readOptions } from "../../src/features/redis/options.js";
import { recordingLogger } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { freePort, need, run } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { connect, soon } from "./parts.js";

const sentinel = (more) => ({ sentinel: { name: "main", nodes: ["127.0.0.1:1"], ...more } });

test.each([
  [{ url: "redis://:hunter2%@127.0.0.1:1" }, '"%25"'],
  [{ url: "redis://a%ff:hunter2@127.0.0.1:1" }, '"%25"'],
  [{ url: "redis://127.0.0.1:1", ca: "hunter2" }, "rediss://"],
  [{ url: "rediss://127.0.0.1:1", ca: "hunter2" }, "ENOENT"],
  [{ url: "rediss://127.0.0.1:1", ca: import.meta.filename }, "PEM"],
  [{ sentinel: "hunter2" }, "must be an object"],
  [sentinel({ name: "" }), "sentinel.name"],
  [sentinel({ nodes: [] }), "must be a list"],
  [sentinel({ nodes: ["127.0.0.1:1", ":hunter2@127.0.0.1:1"] }), "nodes[1]"],
  [sentinel({ nodes: ["127.0.0.1:99999"] }), "nodes[0]"],
  [sentinel({ pasword: "hunter2" }), 'Did you mean "password"?'],
  [sentinel({ password: ["hunter2"] }), "password must be text"],
  [sentinel({ username: "app" }), "needs a password"],
])("%j stops the start, and shows no password", async (options, message) => {
  const log = recordingLogger();
  for (const section of ["rooms", "session"]) {
    const start = async () =>
      new App({ [section]: { engine: "redis", options }, logger: log }).listen("127.0.0.1:0");
    const error = await start().catch((error) => error);
    expect(error).toBeInstanceOf(ConfigError);
    expect(error.message).toContain(message);
    expect(inspect(error)).not.toContain("hunter2");
  }
  expect(log.take()).not.toContain("hunter2");
});

test("a sentinel's address may be IPv6, or have no port", () => {
  expect(readOptions("rooms", sentinel({ nodes: ["[::1]:5", "localhost"] })).sentinel.nodes).toEqual([
    { host: "::1", port: 5 },
    { host: "localhost", port: 26379 },
  ]);
});

test("an escaped password is sent as it was meant", async (context) => {
  const { port } = await startRedis(context, ["--requirepass", "5%@/"]);
  expect(await connect({ url: `redis://:5%25%40%2F@127.0.0.1:${port}` }).command("PING")).toBe("PONG");
});

async function certificate(context) {
  const dir = tempDir();
  const [cert, key] = [join(dir, "cert.pem"), join(dir, "key.pem")];
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=DNS:localhost";
  await run(need(context, "openssl"), [...request.split(" "), "-keyout", key, "-out", cert]);
  return { cert, key };
}

test("rediss:// trusts the ca that it is given, and checks the name", async (context) => {
  const { cert, key } = await certificate(context);
  const port = await freePort();
  const files = ["--tls-cert-file", cert, "--tls-key-file", key];
  await startRedis(context, ["--tls-port", String(port), "--tls-auth-clients", "no", ...files]);
  const url = `rediss://localhost:${port}`;
  for (const ca of [cert, readFileSync(cert, "utf8")])
    expect(await connect({ url, ca }).command("PING")).toBe("PONG");
  await soon(connect({ url }).lines).toEqual([expect.stringMatching(/self.signed/)]);
  await soon(connect({ url: `rediss://127.0.0.1:${port}`, ca: cert }).lines).toEqual([
    expect.stringContaining("does not match"),
  ]);
});

test("rediss:// sends the server's name", async (context) => {
  const { cert, key } = await certificate(context);
  const redis = await startRedis(context);
  const names = [];
  const server = createServer({ cert: readFileSync(cert), key: readFileSync(key) }, (socket) => {
    names.push(socket.servername);
    pipeline(socket, connectTo(redis.port, "127.0.0.1"), socket, () => {});
  });
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => void server.close());
  await connect({ url: `rediss://localhost:${server.address().port}`, ca: cert }).command("PING");
  expect(names).toEqual(["localhost"]);
});
