import { readFileSync } from "node:fs";
import { setImmediate } from "node:timers/promises";
import { connect } from "node:tls";
import { App } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { handler } from "../support/app.js";
import { makeCertificate } from "../support/certificate.js";
import { need, run } from "../support/programs.js";

test("over TLS, one connection serves reply after reply, of every kind", async (context) => {
  const { cert, key } = await makeCertificate(context);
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
  const options = ["-s", "--noproxy", "*", "--cacert", cert, "-w", " %{num_connects} "];
  const { stdout } = await run(need(context, "curl"), [...options, ...urls]);
  expect(stdout).toBe(`text 1 stream 0 ${readFileSync(cert, "utf8")} 0 text 0 `);

  const socket = connect({ host: "127.0.0.1", port, ca: readFileSync(cert) });
  onTestFinished(() => socket.destroy());
  let received = "";
  socket.on("data", (chunk) => (received += chunk.toString()));
  socket.write("GET /text HTTP/1.1\r\nHost: test\r\n\r\n".repeat(4));
  await expect.poll(() => received.match(/\r\n\r\ntext/g)).toHaveLength(4);
});

test("a certificate or a key that cannot be used stops the start", async (context) => {
  const [{ cert, key }, other] = await Promise.all([makeCertificate(context), makeCertificate(context)]);
  for (const tls of [
    { cert: key, key },
    { cert, key: cert },
    { cert, key: other.key },
  ]) {
    const app = new App({ tls });
    onTestFinished(() => app.softStop());
    await expect(app.listen("127.0.0.1:0")).rejects.toThrow(/^tls: /);
  }
});
