import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { cpSync, mkdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { SECRET, VIEWS } from "../support/fixtures.js";
import {
  figure,
  medianRatio,
  mediansOf,
  printTable,
  ROUNDS,
  takeTurns,
  verdict,
} from "../support/measure.js";
import { startProcess, tempDir } from "../support/server.js";

const BENCH = join(import.meta.dirname, "..");
const APPS = join(BENCH, "startup");
const CLI = join(BENCH, "../dist/cli/main.js");
const TITLE = "ms from the start of the process to its first reply";

export default async function startup(only) {
  for (const [name, measure] of Object.entries({ small, whole }))
    if (only.length === 0 || only.includes(name)) await measure();
}

/** Without the other suites' flags, which keep Node from using the compiled form of its own modules. */
function start(name, args, options) {
  return startProcess(name, [process.execPath, ...args], options);
}

/** One route that answers with JSON. */
async function small() {
  const names = ["kwiscale", "bare", "fastify", "hono", "express"];
  const times = await timeInTurns(
    names,
    (name) => start(name, [join(BENCH, `servers/${name}.js`), "json"]),
    async ({ url }) => assert.equal(await (await fetch(url)).text(), '{"hello":"world"}'),
  );
  printTable(
    `${TITLE}: one route`,
    [...names, "Ours ÷ hono"],
    [[...names.map((name) => typical(times[name])), verdict(againstHono(times, "kwiscale"), 1.25)]],
  );
}

/** The first reply is a page, for a visitor whose cookie an earlier process has sealed. */
async function whole() {
  const cwd = buildProject();
  const scripts = {
    kwiscale: ["main.js"],
    built: ["dist/server.mjs"],
    "kwiscale serve": [CLI, "serve"],
    hono: [join(APPS, "hono.js")],
    fastify: [join(APPS, "fastify.js")],
  };
  const names = Object.keys(scripts);
  const startApp = (name) => start(name, scripts[name], { cwd, env: { SECRET } });
  const cookies = {};
  for (const name of names) cookies[name] = await tryOutAndSignIn(await startApp(name));

  const times = await timeInTurns(names, startApp, async ({ name, url }) => {
    const page = await (await fetch(url, { headers: { cookie: cookies[name] } })).text();
    assert.match(page, /Signed in as ada<.*Item &lt;11&gt; &amp; co/s);
  });
  const targets = { kwiscale: 1, built: 0.8 };
  printTable(
    `${TITLE}: templates, sessions, static files and 200 routes`,
    ["Server", "ms", "÷ hono"],
    names.map((name) => [name, typical(times[name]), verdict(againstHono(times, name), targets[name])]),
  );
}

/** A copy of the app that has kwiscale installed, with its build in dist/. */
function buildProject() {
  const root = tempDir();
  for (const path of ["package.json", "support/fixtures.js", "startup/kwiscale"])
    cpSync(join(BENCH, path), join(root, path), { recursive: true });
  const project = join(root, "startup/kwiscale");
  cpSync(VIEWS, join(project, "views"), { recursive: true });
  cpSync(join(APPS, "statics"), join(project, "statics"), { recursive: true });
  mkdirSync(join(root, "node_modules"));
  symlinkSync(join(BENCH, ".."), join(root, "node_modules/kwiscale"));
  symlinkSync(join(BENCH, "../node_modules/@types"), join(root, "node_modules/@types"));
  execFileSync(process.execPath, [CLI, "build"], { cwd: project, env: { ...process.env, SECRET } });
  return project;
}

/** Sees that the parts which the timed request leaves alone work too. Gives the session's cookie. */
async function tryOutAndSignIn({ url, stop }) {
  assert.match(await (await fetch(`${url}/statics/site.css`)).text(), /font-family/);
  assert.deepEqual(await (await fetch(`${url}/api/resource199/1/items/2`)).json(), { id: "1", item: "2" });
  const [cookie] = (await fetch(`${url}/login/ada`)).headers.getSetCookie();
  await stop();
  return cookie.split(";")[0];
}

/** Each server's wall times, one for each round. A start is short, so it gets twice the usual rounds. */
async function timeInTurns(names, launch, ask) {
  const samples = await takeTurns(
    names,
    async (name) => {
      const before = performance.now();
      const server = await launch(name);
      await ask(server);
      const time = performance.now() - before;
      await server.stop();
      return { time };
    },
    2 * ROUNDS,
  );
  return Object.fromEntries(names.map((name, index) => [name, samples[index]]));
}

function typical(samples) {
  return figure(mediansOf(samples).time);
}

function againstHono(times, name) {
  return medianRatio(times[name], times.hono, "time");
}
