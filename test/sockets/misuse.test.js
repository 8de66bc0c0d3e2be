import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, raw, serve } from "../support/app.js";

test.each([
  ["connection before onConnect", (socket) => socket.connection, /no connection before onConnect/],
  ["messages() outside serve()", (socket) => socket.messages().next(), /only be read in serve/],
])("%s is an error that says so", async (_, use, problem) => {
  const init = async function () {
    await use(this);
  };
  const { client, log } = await serve({ "/": handler({ init }, {}, WebSocketHandler) });
  await expect(client.socket("/")).rejects.toThrow(/500/);
  expect(log.take()).toMatch(problem);
});

test.each(["kwiscale.since.soon", `kwiscale.resume.${Buffer.from('[["/","a","1"]]').toString("base64url")}`])(
  "a handshake that offers %s gets a 400",
  async (protocol) => {
    const { port } = await serve({ "/": WebSocketHandler });
    const headers = [
      "Connection: Upgrade",
      "Upgrade: websocket",
      "Sec-WebSocket-Version: 13",
      `Sec-WebSocket-Key: ${Buffer.alloc(16).toString("base64")}`,
      `Sec-WebSocket-Protocol: kwiscale.v1, ${protocol}`,
    ];
    expect(await raw(port, "GET /", `${headers.join("\r\n")}\r\n`)).toMatch(/^HTTP\/1.1 400[^]*malformed/);
  },
);
