import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { join } from "node:path";
import { build } from "esbuild";
import { PARSERS } from "../support/costly-inputs.js";
import {
  cpuPerOperation,
  figure,
  medianRatio,
  mediansOf,
  printTable,
  takeTurns,
  verdict,
} from "../support/measure.js";
import { many } from "../support/requests.js";
import { startServer, tempDir } from "../support/server.js";

const MIB = 2 ** 20;
const ROUNDS = 5;

const ENV_READER = join(tempDir(), "environment.mjs");
const start = () => startServer("parsers", "", { ENV_READER });

async function send({ port }, { bytes, status = 200 }) {
  const socket = connect(port, "127.0.0.1");
  socket.write(bytes);
  const reply = String((await once(socket, "data"))[0]);
  socket.destroy();
  assert.equal(Number(reply.split(" ")[1]), status, reply);
}

/** In a new process, because one that has grown already would hide it. */
async function peakRise(warmUp, request) {
  const server = await start();
  await send(server, warmUp);
  const { rss } = await server.ask("memory");
  await send(server, request);
  const { peak } = await server.ask("usage");
  await server.stop();
  return Math.max(0, peak - rss) / MIB;
}

async function compareCpu(server, requests) {
  const count = requests[0].size > MIB ? 1 : 10;
  const measure = (request) => cpuPerOperation(server, () => many(count, () => send(server, request), 1));
  await takeTurns(requests, measure, 2);
  return takeTurns(requests, measure, ROUNDS);
}

export default async function parsers(only) {
  const entryPoints = [join(import.meta.dirname, "../../src/config/env-file.ts")];
  await build({ entryPoints, outfile: ENV_READER, bundle: true, platform: "node", format: "esm" });
  const rows = [];
  for (const [parser, { ordinary, costly }] of Object.entries(PARSERS)) {
    if (only.length > 0 && !only.includes(parser)) continue;
    const server = await start();
    for (const [title, make] of Object.entries(costly)) {
      const request = make();
      const [ours, usual] = await compareCpu(server, [request, ordinary(request.size)]);
      const allowed = Math.round((10 * (request.content ?? request.size)) / MIB + 32);
      rows.push([
        parser,
        title,
        figure(request.size / 1024),
        figure(mediansOf(ours).cpu / 1000),
        figure(mediansOf(usual).cpu / 1000),
        verdict(medianRatio(ours, usual), 5),
        verdict(await peakRise(ordinary(1000), request), allowed),
      ]);
    }
    await server.stop();
  }
  printTable(
    "The costliest inputs, each beside an ordinary one of its size",
    ["Parser", "Input", "KiB", "CPU, ms", "Ordinary, ms", "Ratio", "Rise of the peak, MiB"],
    rows,
  );
}
