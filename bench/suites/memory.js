import assert from "node:assert/strict";
import { once } from "node:events";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { setTimeout } from "node:timers/promises";
import { WebSocket } from "ws";
import { ECHOED, STATIC_FILE } from "../support/fixtures.js";
import { figure, printTable } from "../support/measure.js";
import { agent, form, many, send, upload } from "../support/requests.js";
import { startServer, tempDir } from "../support/server.js";

const MIB = 2 ** 20;
const LARGE = 200 * MIB;

export default async function memory() {
  const statics = tempDir();
  writeFileSync(join(statics, "file.txt"), STATIC_FILE);
  const start = () => startServer("mixed", "", { STATICS: statics, TMPDIR: tempDir() });
  const uploading = await peakGrowth(await start(), upload(1000), upload(LARGE));
  const downloading = await peakGrowth(
    await start(),
    { path: "/statics/file.txt" },
    { path: "/statics/uploaded" },
  );
  assert.equal(downloading.size, LARGE);
  printTable(
    "MiB that the peak of resident memory rises by, for 200 MiB",
    ["Upload", "Download"],
    [[figure(uploading.growth), figure(downloading.growth)]],
  );
  await soak(await start());
}

async function peakGrowth(server, warmUp, request) {
  await send(server, warmUp);
  const { rss } = await server.ask("memory");
  const size = await send(server, request);
  const peak = /VmHWM:\s+(\d+)/.exec(readFileSync(`/proc/${server.pid}/status`, "utf8"))[1] * 1024;
  await server.stop();
  return { growth: (peak - rss) / MIB, size };
}

async function soak(server) {
  const cookie = (await fetch(`${server.url}/login`)).headers.get("set-cookie").split(";")[0];
  const small = upload(1000);
  const mix = (n) =>
    [
      { path: `/page/${n}`, headers: { cookie } },
      { path: "/login" },
      { path: "/json", body: ECHOED },
      { path: "/json", body: "{", status: 400 },
      { path: `/absent/${n}`, status: 404, headers: { cookie: `${cookie}${n}` } },
      { path: `/statics/file.txt?${n}` },
      { path: "/stream" },
      form("values=1"),
      { ...form("values=x"), status: 400 },
      n % 20 === 9 ? small : { ...small, body: small.body.subarray(0, 500), status: 400 },
    ][n % 10];

  async function visitRoom(n) {
    const socket = new WebSocket(`${server.url}/room/${n}`, n % 2 ? "kwiscale.v1" : []);
    await once(socket, "open");
    socket.send("hello");
    await once(socket, "message");
    socket[n % 3 ? "close" : "terminate"]();
  }

  const rows = [];
  for (const [title, requests, sockets] of [
    ["Warm", 50_000, 5000],
    ["After 200,000 requests and 20,000 sockets more", 200_000, 20_000],
  ]) {
    await many(requests, (n) => send(server, mix(n)));
    await many(sockets, visitRoom);
    agent.destroy();
    await setTimeout(5000);
    const { heapUsed, tempFiles, descriptors, rooms } = await server.ask("memory");
    rows.push([title, figure(heapUsed / MIB), tempFiles, descriptors, rooms]);
  }
  await server.stop();
  printTable(
    "What a long run leaves behind",
    ["When", "Heap, MiB", "Temporary files", "Descriptors", "Rooms"],
    rows,
  );
}
