import assert from "node:assert/strict";
import { figure, interleave, printTable, verdict } from "../support/measure.js";
import { startServer } from "../support/server.js";

const SERVERS = ["kwiscale", "bare", "fastify", "hono", "express"];

export default async function startup() {
  const results = await interleave(SERVERS, timeToFirstReply);
  const ratio = results[0].time / results[SERVERS.indexOf("hono")].time;
  printTable(
    "ms from the start of the process to its first reply",
    [...SERVERS, "Ours ÷ hono"],
    [[...results.map(({ time }) => figure(time)), verdict(ratio, 1.25)]],
  );
}

async function timeToFirstReply(name) {
  const start = performance.now();
  const server = await startServer(name, "json");
  assert.equal(await (await fetch(server.url)).text(), '{"hello":"world"}');
  const time = performance.now() - start;
  await server.stop();
  return { time };
}
