import { once } from "node:events";
import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { WebSocketHandler } from "kwiscale";
import { beforeAll, describe, expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { LastSent } from "../../src/features/rooms/last-sent.ts";
import { builtRelease } from "../compatibility/checkout.js";
import { RELEASES } from "../compatibility/releases.js";
import { handler, SECRET, serve, sleep, text } from "../support/app.js";
import { ROOT, tempDir } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { startServer } from "../support/programs.js";
import { startRedis } from "../support/redis.js";

const markerOf = (html) => JSON.parse(/content="([^"]*)"/.exec(html)[1].replaceAll("&quot;", '"'));

async function listen(url, protocols = []) {
  const socket = new WebSocket(`${url.replace("http", "ws")}/room`, protocols);
  onTestFinished(() => socket.terminate());
  const frames = [];
  socket.addEventListener("message", ({ data }) =>
    frames.push(protocols.length > 0 ? JSON.parse(data) : data),
  );
  await once(socket, "open");
  return frames;
}

const openPage = (url, { from }) => listen(url, ["kwiscale.v1", `kwiscale.since.${from}`]);

async function hasGap(url, marker) {
  const frames = await openPage(url, marker);
  await expect.poll(() => frames.filter(({ type }) => type === "room").length).toBe(2);
  return frames.some(({ resync }) => resync);
}

function servePage(files, config = {}) {
  const Page = handler({
    get() {
      this.render("page", { path: this.query.get("path") ?? "/room" });
    },
  });
  return serve(
    { "/": Page, "/room": handler({ onConnect() {} }, {}, WebSocketHandler) },
    { ...config, template: { dir: tempDir(files), ...config.template } },
  );
}

test.for([
  ["eta", { "page.eta": "<%~ live(it.path) %>" }, { escape: "context" }],
  ["nunjucks", { "page.njk": "{{ live(path) | safe }}" }, { engine: "nunjucks" }],
])("in %s the script has the nonce, and the path stays data", async ([, files, template]) => {
  const { client, log } = await servePage(files, { csp: true, template });
  const response = await client.get(`/?path=${encodeURIComponent('/a"><script>')}`);
  const html = await response.text();
  const [, nonce] = /'nonce-([^']+)'/.exec(response.headers.get("content-security-policy"));
  expect(html.match(/<\w+/g)).toEqual(["<meta", "<script"]);
  expect(html).toContain(` nonce="${nonce}"></script>`);
  for (const path of ["//other.example", "/\t/other.example", "/\\other.example", "wss://other.example"]) {
    expect((await client.get(`/?path=${encodeURIComponent(path)}`)).status).toBe(500);
    expect(log.take()).toContain("live() takes the path of a WebSocket route");
  }
});

test.for(["memory", "redis"])("under %s a refresh reaches only live pages", async (engine, context) => {
  const options = engine === "redis" ? { url: (await startRedis(context)).url } : {};
  const { app, client } = await servePage(
    { "page.eta": '<%~ live("/room") %>' },
    { rooms: { engine, options } },
  );
  const page = await openPage(client.url, markerOf(await text(client.get("/"))));
  const plain = await listen(client.url);
  const other = await liveClient(`${client.url}/room`);
  app.rooms.refresh("/room");
  app.rooms.sendText("/room", "next");
  await expect.poll(() => [plain, other.messages, page.at(-1).data]).toEqual([["next"], ["next"], "next"]);
  expect(page.at(-2)).toEqual({ type: "refresh", room: "/room", seq: 1, within: 100 });
  expect(other.resyncs).toEqual([]);
});

test("a room that is forgotten is never said to have been quiet for longer than it was", () => {
  const lastSent = new LastSent();
  const start = Date.now();
  const rooms = Array.from({ length: 35_000 }, (_, index) => index);
  for (const room of rooms) lastSent.note(`/${room}`, start + room);
  expect(rooms.filter((room) => lastSent.of(`/${room}`) < start + room)).toEqual([]);
  expect(lastSent.of("/never")).toBe(start + 19_999);
});

const SERVER = `
const now = Date.now;
Date.now = () => now() + Number(process.env.SKEW);
const { App, RequestHandler, WebSocketHandler } = await import("kwiscale");
const rooms = { engine: "redis", history: Number(process.env.HISTORY), options: { url: process.env.REDIS } };
const app = new App({ rooms, template: { dir: "." }, session: { secret: "${SECRET}" } });
app.addRoute("/room", class extends WebSocketHandler { onConnect() {} });
app.addRoute("/", class extends RequestHandler {
  get() { this.render("page"); }
  async post() { this.app.rooms.render("/room", "item"); await this.app.rooms.presence("/room"); }
  put() { this.app.rooms.refresh("/room"); }
});
await app.listenAndServe("127.0.0.1:0");`;

async function startProcess(redis, { build = ROOT, skew = 0, history = 0 }) {
  const cwd = tempDir({ "server.mjs": SERVER, "page.eta": '<%~ live("/room") %>', "item.eta": "<p></p>" });
  mkdirSync(join(cwd, "node_modules"));
  symlinkSync(build, join(cwd, "node_modules/kwiscale"));
  const env = { REDIS: redis.url, SKEW: String(skew), HISTORY: String(history) };
  const { url } = await startServer(["server.mjs"], { cwd, env });
  return {
    url,
    page: async () => markerOf(await text(fetch(url))),
    // The pause outlasts the doubt about Redis's clock, which is a round trip on a busy machine.
    send: () => fetch(url, { method: "POST" }).then(() => sleep(500)),
  };
}

test("processes whose clocks differ agree on the gap", { timeout: 60_000 }, async (context) => {
  const redis = await startRedis(context);
  const servers = await Promise.all([5000, -5000].map((skew) => startProcess(redis, { skew })));
  for (const [one, other] of [servers, servers.toReversed()]) {
    await other.send();
    const marker = await one.page();
    expect(await hasGap(other.url, marker)).toBe(false);
    const frames = await openPage(one.url, marker);
    await sleep(500);
    await other.send();
    expect(await hasGap(other.url, marker)).toBe(true);
    const { time } = frames.find(({ type }) => type === "html");
    expect([marker.to < time, time < (await one.page()).from]).toEqual([true, true]);
  }
});

describe.each(RELEASES)("beside release %s", (release) => {
  let build;
  beforeAll(() => void (build = builtRelease(release)), 300_000);

  test.for([0, 10])("with a history of %i", { timeout: 60_000 }, async (history, context) => {
    const redis = await startRedis(context);
    const [old, current] = await Promise.all(
      [{ build, history }, { history }].map((how) => startProcess(redis, how)),
    );
    await current.send();
    const marker = await current.page();
    await old.send();
    expect(await hasGap(current.url, marker)).toBe(true);
    await sleep(500);
    expect(await hasGap(current.url, await current.page())).toBe(false);

    const onOld = await liveClient(`${old.url}/room`);
    await fetch(current.url, { method: "PUT" });
    await current.send();
    await expect.poll(() => onOld.messages).toEqual(["<p></p>"]);
    expect([onOld.resyncs, onOld.closes]).toEqual([[], []]);
  });
});
