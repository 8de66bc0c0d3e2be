import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { ECHOED, STATIC_FILE } from "../support/fixtures.js";
import {
  cpuPerOperation,
  figure,
  medianRatio,
  mediansOf,
  printTable,
  ROUNDS,
  takeTurns,
  verdict,
} from "../support/measure.js";
import { startServer, tempDir } from "../support/server.js";

const PEERS = ["fastify", "hono", "express"];
const ALL = ["bare", "kwiscale", ...PEERS];
const WITH_SESSIONS = ["kwiscale", "fastify", "hono"];
/** Two processes of one server can differ by a tenth for their whole lives. */
const PROCESSES = 3;
const WARM_UP_ROUNDS = 12;
/** Short, so that all servers meet nearly the same machine within a round. */
const TURN = 100;
const UNITS = "µs of CPU for each request (requests per second, p99 in ms)";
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

const WORKLOADS = {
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
    const samples = await compare({ setup: name, path: "/", servers: ALL, ...workload }, dir);
    const ratios = PEERS.filter((peer) => samples[peer]).map((peer) =>
      medianRatio(samples.kwiscale, samples[peer]),
    );
    const cells = ALL.map((server) => (samples[server] ? cell(mediansOf(samples[server])) : ""));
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
    cell(mediansOf(samples.kwiscale)),
    cell(mediansOf(samples[title])),
    verdict(medianRatio(samples[title], samples.kwiscale), target),
  ]);
  printTable(UNITS, ["The page with", "Without", "With", "With ÷ without"], rows);
}

function cell({ cpu, rate, p99 }) {
  return `${figure(cpu)} (${figure(rate / 1000)}k, ${figure(p99)})`;
}

/** Gives each server's samples, in the same order for all. */
async function compare(workload, dir) {
  const subjects = [];
  for (const name of Array(PROCESSES).fill(workload.servers).flat()) {
    const variant = workload.variants?.[name];
    const env = { STATICS: dir, ...workload.env, ...variant };
    const server = await startServer(variant ? "kwiscale" : name, workload.setup, env);
    const subject = {
      name,
      server,
      cookies: await signIn(server, workload.visitors ?? 0),
      file: join(dir, "cookies"),
    };
    await checkReply(subject, workload);
    subjects.push(subject);
  }
  // It has the same secret, and its cookies are in no other process's cache.
  const elsewhere = workload.coldCookies && (await startServer("kwiscale", "session", workload.env));
  const takeTurn = async (subject) => {
    if (elsewhere && subject.server.name === "kwiscale")
      subject.cookies = await signIn(elsewhere, workload.coldCookies);
    return cpuPerOperation(subject.server, () => runWrk(subject, workload));
  };

  await takeTurns(subjects, takeTurn, WARM_UP_ROUNDS);
  const samples = await takeTurns(subjects, takeTurn, workload.target ? ROUNDS : Math.ceil(ROUNDS / 2));
  for (const { server } of subjects) await server.stop();
  if (elsewhere) await elsewhere.stop();
  const ofServer = (name) => samples.filter((_list, index) => subjects[index].name === name).flat();
  return Object.fromEntries(workload.servers.map((name) => [name, ofServer(name)]));
}

async function signIn({ url }, count) {
  const cookies = [];
  for (let index = 0; index < count; index++)
    cookies.push((await fetch(`${url}/login/visitor${index}`)).headers.get("set-cookie").split(";")[0]);
  return cookies;
}

async function checkReply({ server, cookies }, { path, body, reply }) {
  const headers = { cookie: cookies[0] ?? "", ...(body && { "content-type": "application/json" }) };
  const response = await fetch(server.url + path, { method: body ? "POST" : "GET", body, headers });
  assert.equal(response.status, 200, server.name);
  assert[typeof reply === "string" ? "equal" : "match"](await response.text(), reply);
}

async function runWrk({ server, cookies, file }, { path, body, follow, coldCookies }) {
  writeFileSync(file, cookies.join("\n"));
  const script = ["-s", join(import.meta.dirname, "../support/load.lua")];
  const forScript = [body ? "POST" : "GET", body ?? "", file, follow ? "follow" : ""];
  const running = promisify(execFile)("wrk", [
    "-t1",
    "-c32",
    "-d10s",
    ...script,
    server.url + path,
    "--",
    ...forScript,
  ]);
  // wrk's shortest run is a second, but it also stops and reports on SIGINT.
  setTimeout(() => running.child.kill("SIGINT"), TURN);
  const { stdout } = await running;
  const [operations, microseconds, p99, errors] = /RESULT (.*)/.exec(stdout)[1].split(" ").map(Number);
  assert.equal(errors, 0, `${server.name} failed under load`);
  assert.ok(cookies.length !== coldCookies || operations < coldCookies, "A cookie was used twice.");
  return { operations, rate: (operations / microseconds) * 1e6, p99: p99 / 1000 };
}
