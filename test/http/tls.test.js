import { readFileSync } from "node:fs";
import { join } from "node:path";
import { setImmediate } from "node:timers/promises";
import { connect } from "node:tls";
import { App } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { handler } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { need, run } from "../support/programs.js";

test("over TLS, one connection serves reply after reply, of every kind", async (context) => {
  const [cert, key] = ["cert.pem", "key.pem"].map((name) => join(tempDir(), name));
  const request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1";
  await run(need(context, "openssl"), [...request.split(" "), "-keyout", key, "-out", cert]);
  async function* pieces() {
    yield "stream";
    await setImmediate();
  }
  const routes = {
    "/text": handler({ get: () => "text" }),
    "/file": handler({
      get() {
        this.sendFile(cert);
      },
    }),
    "/stream": handler({
      get() {
        this.header("content-length", "6");
        this.stream(pieces());
      },
    }),
  };
  const app = new App({ tls: { cert, key }, routes });
  onTestFinished(() => app.softStop());
  const { url, port } = await app.listen("127.0.0.1:0");

  const urls = ["text", "stream", "file", "text"].map((path) => `${url}/${path}`);
  const options = ["-s", "--noproxy", "*", "--max-time", "3", "--cacert", cert, "-w", " %{num_connects} "];
  const { stdout } = await run(need(context, "curl"), [...options, ...urls]);
  expect(stdout).toBe(`text 1 stream 0 ${readFileSync(cert, "utf8")} 0 text 0 `);

  const socket = connect({ host: "127.0.0.1", port, ca: readFileSync(cert) });
  onTestFinished(() => socket.destroy());
  let received = "";
  socket.on("data", (chunk) => (received += chunk.toString()));
  socket.write("GET /text HTTP/1.1\r\nHost: test\r\n\r\n".repeat(4));
  await expect.poll(() => received.match(/\r\n\r\ntext/g), { timeout: 3000 }).toHaveLength(4);
});
