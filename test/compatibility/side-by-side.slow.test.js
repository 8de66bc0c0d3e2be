import { mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { beforeAll, describe, expect, test } from "vitest";
import { WebSocket } from "ws";
import { SECRET } from "../support/app.js";
import { ROOT, tempDir } from "../support/files.js";
import { liveClient } from "../support/live-client.js";
import { startServer } from "../support/programs.js";
import { startRedis } from "../support/redis.js";
import { startBrowser } from "../support/browser.js";
import { startRelay } from "../support/relay.js";
import { builtRelease } from "./checkout.js";
import { RELEASES } from "./releases.js";

// During a deploy, old and new processes share one Redis, and old clients stay open in browsers.

const SERVER = `
import { App, RequestHandler, WebSocketHandler } from "kwiscale";
const options = { url: process.env.REDIS };
const app = new App({ rooms: { engine: "redis", history: 100, options }, session: { engine: process.env.SESSIONS, secret: "${SECRET}", options } });
app.addRoute("/room", class extends WebSocketHandler {
  onConnect() { this.track(this.query.get("name")); }
  onJSON(message) { this.sendJSONToThisRoom(message); }
});
app.addRoute("/room", class extends RequestHandler {
  get() { return this.app.rooms.presence("/room"); }
  async post() { this.app.rooms.sendJSON("/room", await this.jsonPayload()); }
});
app.addRoute("/session", class extends RequestHandler {
  get() { return [this.getSession("user") ?? null, this.flashes()]; }
  post() { this.regenerateSession("owner"); this.setSession("user", { name: "Zoë" }); this.flash("note", "Welcome"); }
  delete() { this.cleanSession(); }
  put() { return this.app.sessions.revoke("owner"); }
});
app.addRoute("/", class extends RequestHandler { get() { this.header("content-type", "text/html"); return "<p>Page"; } });
await app.listenAndServe("127.0.0.1:0");`;

const byText = (a, b) => a.localeCompare(b);

describe.each(RELEASES)("beside release %s", (release) => {
  const builds = { new: ROOT };
  beforeAll(() => void (builds.old = builtRelease(release)), 300_000);

  async function deploy(context, sessions = "redis") {
    const redis = await startRedis(context);
    const servers = {};
    for (const [age, build] of Object.entries(builds)) {
      const cwd = tempDir({ "server.mjs": SERVER });
      mkdirSync(join(cwd, "node_modules"));
      symlinkSync(build, join(cwd, "node_modules/kwiscale"));
      servers[age] = await startServer(["server.mjs"], {
        cwd,
        env: { REDIS: redis.url, SESSIONS: sessions },
      });
    }
    return servers;
  }

  const PAIRS = [
    ["old", "new"],
    ["new", "old"],
  ];
  const publish = (server, message) =>
    fetch(`${server.url}/room`, { method: "POST", body: JSON.stringify(message) });
  const session = (server, method, cookie = "") =>
    fetch(`${server.url}/session`, { method, headers: { cookie } });
  const signIn = async (server) => (await session(server, "POST")).headers.get("set-cookie").split(";")[0];

  test("in a browser, each client on each server gets the same messages and members", async (context) => {
    const servers = await deploy(context);
    const newPage = await startBrowser(context);
    const [pages, names] = [[], []];
    for (const [client, server] of [...PAIRS, ["old", "old"], ["new", "new"]]) {
      // The page gets its script from one server. Its socket then reaches the other at the same address.
      const ports = [new URL(servers[client].url).port];
      const relay = await startRelay(ports);
      const page = await newPage();
      await page.goto(relay.url);
      await page.evaluate(
        `import("/_kwiscale/client.js").then(({ connect }) => void (window.connect = connect))`,
      );
      ports[0] = new URL(servers[server].url).port;
      names.push(`${client}-on-${server}`);
      await page.evaluate((name) => {
        window.seen = { messages: [], members: [], resyncs: 0 };
        window.room = window.connect(`/room?name=${name}`);
        window.room.on("message", (data) => window.seen.messages.push(data));
        window.room.on(
          "presence",
          ({ members }) => (window.seen.members = members.map(({ info }) => info).sort()),
        );
        window.room.on("resync", () => window.seen.resyncs++);
      }, names.at(-1));
      pages.push(page);
    }
    const seen = () => Promise.all(pages.map((page) => page.evaluate("window.seen")));
    await expect
      .poll(seen)
      .toEqual(pages.map(() => ({ messages: [], members: names.toSorted(byText), resyncs: 0 })));

    await Promise.all(
      pages.map((page, from) => page.evaluate(`for (let n = 0; n < 10; n++) room.send([${from}, n])`)),
    );
    await expect
      .poll(async () => (await seen()).map(({ messages }) => messages.length))
      .toEqual([40, 40, 40, 40]);
    const { messages } = (await seen())[0];
    expect(new Set(messages.map(String)).size).toBe(40);

    for (const page of pages.splice(0, 2)) await page.close();
    await expect
      .poll(seen)
      .toEqual(pages.map(() => ({ messages, members: names.slice(2).sort(byText), resyncs: 0 })));
  });

  test.for(
    PAIRS.flatMap((pair) => [
      ["old", ...pair],
      ["new", ...pair],
    ]),
  )("the %s client leaves the %s server, and resumes on the %s", async ([client, from, to], context) => {
    const servers = await deploy(context);
    const { connect } = await import(pathToFileURL(join(builds[client], "dist/src/client/index.js")).href);
    const ports = [new URL(servers[from].url).port];
    const relay = await startRelay(ports);
    const seen = await liveClient(`${relay.url}/room?name=a`, {}, connect);
    await publish(servers[to], 1);
    await expect.poll(() => seen.messages).toEqual([1]);

    relay.cut();
    const witness = await liveClient(`${servers[to].url}/room?name=b`);
    await publish(servers[from], 2);
    await expect.poll(() => witness.messages).toEqual([2]);
    await publish(servers[to], 3);
    ports[0] = new URL(servers[to].url).port;
    relay.restore();
    await expect
      .poll(() => [seen.messages, seen.members.toSorted(byText)])
      .toEqual([
        [1, 2, 3],
        ["a", "b"],
      ]);
    expect(seen.resyncs).toEqual([]);
  });

  test.for(["redis", "cookie", "gcm"])("each opens the other's %s session", async (engine, context) => {
    const servers = await deploy(context, engine);
    for (const [writer, reader] of PAIRS) {
      const response = await session(servers[reader], "GET", await signIn(servers[writer]));
      expect(await response.json()).toEqual([{ name: "Zoë" }, [{ kind: "note", message: "Welcome" }]]);
    }
  });

  test.for(["DELETE", "PUT"])(
    "a session that one ends (%s) is ended for the other, sockets too",
    async (method, context) => {
      const servers = await deploy(context);
      for (const [holder, ender] of PAIRS) {
        const cookie = await signIn(servers[holder]);
        const socket = new WebSocket(`${servers[holder].url}/room?name=a`, { headers: { cookie } });
        const closed = new Promise((resolve) => socket.on("close", resolve));
        await new Promise((resolve) => socket.on("open", resolve));
        await session(servers[ender], method, cookie);
        expect(await closed).toBe(1008);
        expect(await (await session(servers[holder], "GET", cookie)).json()).toEqual([null, []]);
      }
    },
  );
});
