import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { cell, compare, UNITS } from "../support/compare.js";
import { ECHOED, STATIC_FILE } from "../support/fixtures.js";
import { medianRatio, printTable, verdict } from "../support/measure.js";
import { tempDir } from "../support/server.js";

const PEERS = ["fastify", "hono", "express"];
const ALL = ["bare", "kwiscale", ...PEERS];
const WITH_SESSIONS = ["kwiscale", "fastify", "hono"];
const PAGE = /Signed in as nobody.*<td>Item &lt;11&gt; &amp; co<\/td>/s;
const SIGNED_IN_PAGE = /Signed in as visitor\d+</;
const routes = (count) => ({
  setup: "routes",
  env: { ROUTES: count },
  path: `/api/resource${count - 1}/7/items/9`,
  reply: '{"id":"7","item":"9"}',
});
const write = (engine) => ({
  setup: "session",
  env: { ENGINE: engine },
  servers: WITH_SESSIONS,
  visitors: 1000,
  follow: true,
  path: "/count",
  reply: '{"count":1}',
});

export const WORKLOADS = {
  json: { title: "Small JSON reply", target: 1, reply: '{"hello":"world"}' },
  routes: { title: "Last of 200 routes", target: 1, ...routes(200) },
  routes2000: { title: "Last of 2,000 routes", target: 1, ...routes(2000), servers: ALL.slice(0, -1) },
  echo: { title: "1 KB of JSON echoed", target: 1, body: ECHOED, reply: ECHOED },
  page: { title: "Page with a layout and 12 rows", target: 0.9, reply: PAGE },
  session: {
    title: "That page, 1,000 visitors, `cookie`",
    target: 0.75,
    servers: WITH_SESSIONS,
    visitors: 1000,
    reply: SIGNED_IN_PAGE,
  },
  gcm: { title: "Session write, `gcm`", target: 1, ...write("gcm") },
  static: { title: "10 KB static file", target: 0.25, path: "/statics/file.txt", reply: STATIC_FILE },
  gcmMiss: {
    title: "Session write, `gcm`, every request a cache miss",
    target: 1,
    ...write("gcm"),
    servers: ["kwiscale", "fastify"],
    follow: false,
    coldCookies: 3000,
  },
  iron: { title: "Session write, `cookie`", ...write("cookie") },
  miss: {
    title: "That page, `cookie`, every request a cache miss",
    setup: "session",
    servers: WITH_SESSIONS,
    visitors: 1000,
    coldCookies: 600,
    reply: SIGNED_IN_PAGE,
  },
  validated: {
    title: "1 KB validated, behind two middleware",
    servers: ["kwiscale", "fastify"],
    body: ECHOED,
    reply: '{"count":16}',
  },
};

/** The page under other settings, each against the page without them. */
const PAGE_SETTINGS = [
  { title: "`escape: context`", env: { ESCAPE: "context" }, target: 1.05 },
  { title: "`escape: context` and `csp`", env: { ESCAPE: "context", CSP: "true" } },
];

export default async function http(only) {
  const dir = tempDir();
  writeFileSync(join(dir, "file.txt"), STATIC_FILE);
  const rows = [];
  for (const [name, workload] of Object.entries(WORKLOADS)) {
    if (only.length > 0 && !only.includes(name)) continue;
    console.error(`Measuring ${name}.`);
    const samples = await compare({ setup: name, path: "/", servers: ALL, ...workload }, dir);
    const ratios = PEERS.filter((peer) => samples[peer]).map((peer) =>
      medianRatio(samples.kwiscale, samples[peer]),
    );
    const cells = ALL.map((server) => (samples[server] ? cell(samples[server]) : ""));
    rows.push([workload.title, ...cells, verdict(Math.max(...ratios), workload.target)]);
  }
  if (rows.length > 0) printTable(UNITS, ["Workload", ...ALL, "Ours ÷ cheapest framework"], rows);
  if (only.length === 0 || only.includes("pageContext")) await comparePageSettings(dir);
}

async function comparePageSettings(dir) {
  const variants = Object.fromEntries(PAGE_SETTINGS.map(({ title, env }) => [title, env]));
  const servers = ["kwiscale", ...Object.keys(variants)];
  const samples = await compare({ ...WORKLOADS.page, setup: "page", path: "/", servers, variants }, dir);
  const rows = PAGE_SETTINGS.map(({ title, target }) => [
    title,
    cell(samples.kwiscale),
    cell(samples[title]),
    verdict(medianRatio(samples[title], samples.kwiscale), target),
  ]);
  printTable(UNITS, ["The page with", "Without", "With", "With ÷ without"], rows);
}
