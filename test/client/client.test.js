import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { startBrowser } from "../support/browser.js";
import { tempDir } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { startRelay } from "../support/relay.js";

test("JSON, text and bytes keep their kinds, and the server's own close is final", async () => {
  const onMessage = function (message) {
    if (typeof message !== "string") return this.write(message);
    this.sendText(message);
    this.sendJSON(JSON.parse(message));
    this.close(4003, "enough");
  };
  const { client } = await serve({ "/": handler({ onMessage }, {}, WebSocketHandler) });
  const seen = await liveClient(client.url);
  seen.client.send(new Uint8Array([1]));
  seen.client.send({ type: "ping" });
  await expect.poll(() => seen.closes).toEqual([{ code: 4003, reason: "enough", willReconnect: false }]);
  expect(seen.messages).toEqual([new Uint8Array([1]).buffer, '{"type":"ping"}', { type: "ping" }]);
  expect(() => seen.client.send("more")).toThrow("closed");
});

test("a connection that goes silent is replaced, with nothing lost", async () => {
  const { app, port } = await serve(
    { "/": WebSocketHandler },
    { limits: { heartbeat: 100 }, rooms: { history: 5 } },
  );
  const relay = await startRelay([port]);
  const seen = await liveClient(relay.url);
  app.rooms.sendText("/", "a");
  await expect.poll(() => seen.messages).toEqual(["a"]);
  relay.freeze();
  app.rooms.sendText("/", "b");
  await expect.poll(() => [seen.messages, seen.resyncs, seen.opens]).toEqual([["a", "b"], [], 2]);
});

test("with too many rooms for the handshake, it resyncs and does not go silent", async () => {
  const onConnect = function () {
    for (let index = 0; index < 100; index++) this.join(`${index}`.padEnd(80, "é"));
    this.sendText("joined");
  };
  const { port } = await serve(
    { "/": handler({ onConnect }, {}, WebSocketHandler) },
    { rooms: { history: 5 } },
  );
  const relay = await startRelay([port]);
  const seen = await liveClient(relay.url);
  await expect.poll(() => seen.messages).toEqual(["joined"]);
  relay.cut();
  relay.restore();
  await expect.poll(() => seen.resyncs.length).toBe(102);
});

test("in Chromium, fragments go into the page by id", async (context) => {
  const dir = tempDir({
    "page.eta": `<main><p id="a">old</p><ul id="b"><li>2</li></ul><p id="c">gone</p><table><tr id="d"><td>old</td></tr></table></main>
      <script type="module">import { connect } from "<%= clientUrl() %>"; connect("/").on("open", () => (document.title = "open"));</script>`,
    "parts.eta": `<p id="a"><%= it.text %></p><ul id="b" data-live="append"><li>3</li></ul><ul id="b" data-live="prepend"><li>1</li></ul><p id="c" data-live="remove"></p><p id="none"></p>`,
    "row.eta": `<tr id="d"><td>new</td></tr>`,
  });
  const { app, client } = await serve(
    {
      "/": handler({
        get() {
          this.render("page");
        },
      }),
    },
    { template: { dir } },
  );
  app.addRoute("/", WebSocketHandler);
  const page = await (await startBrowser(context))();
  await page.goto(client.url);
  await expect.poll(() => page.title()).toBe("open");
  app.rooms.render("/", "parts", { text: "<img src=x onerror=alert(1)>" });
  app.rooms.render("/", "row");
  await expect.poll(() => page.textContent("main")).toBe("<img src=x onerror=alert(1)>123new");
});
