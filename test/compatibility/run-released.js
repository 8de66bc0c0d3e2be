// npm run test:released [-- RELEASE… FILTER… --quick]
// Runs each release's own tests, examples and manual, taken from git, against the present build.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import {
  appendFileSync,
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkOut, ROOT } from "./checkout.js";
import { MOVED } from "./moved.js";
import { RELEASES, SET_ASIDE } from "./releases.js";

const SURFACE = "test/fixtures/public-surface.json";
const EXAMPLE = "kwiscale.yaml.example";
const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));
const words = process.argv.slice(2);
const chosen = RELEASES.filter((release) => words.includes(release));
const filters = words.filter((word) => !RELEASES.includes(word) && word !== "--quick");
/** What `--quick` leaves out: soaks and whole apps, whose present versions `npm run test:slow` runs. */
const SLOW = [
  "test/{cli,examples}/**",
  "test/{deployment,recipes,tutorial}.test.js",
  "test/**/{failover,faults,move,processes,recovery,sentinel,side-by-side}.test.js",
];

// The few tests that import a parser's source get the present one, not the release's own.
const CONFIG = `import { mergeConfig } from "vitest/config";
import released from "./vitest.config.js";

const alias = Object.entries(${JSON.stringify({ ...MOVED, "src/": "src/", "cli/": "cli/" })}).map(([from, to]) => ({
  find: new RegExp("^(?:[.][.]/)+" + from + "(.*)[.][jt]s$"),
  replacement: ${JSON.stringify(`${ROOT}/`)} + to + "$1.ts",
}));
export default mergeConfig(released, { resolve: { alias }, server: { fs: { strict: false } } });
`;

function stage(release, dir) {
  checkOut(release, dir);
  // A release pins its names exactly. More may come, so its list must be a part of the present one.
  const present = readJson(ROOT, SURFACE);
  const parts = Object.entries(readJson(dir, SURFACE));
  for (const [part, names] of parts) {
    const gone = names.filter((name) => !present[part]?.includes(name));
    assert.deepEqual(gone, [], `Release ${release} had these in "${part}": ${gone.join(", ")}`);
  }
  // Its test knows nothing of later entry points.
  writeFileSync(
    join(dir, SURFACE),
    JSON.stringify(Object.fromEntries(parts.map(([part]) => [part, present[part]]))),
  );
  for (const name of ["dist", "package.json"]) cpSync(join(ROOT, name), join(dir, name), { recursive: true });
  // A release's example must name every key. It still runs as it was, with the present one after it as a comment.
  appendFileSync(join(dir, EXAMPLE), readFileSync(join(ROOT, EXAMPLE), "utf8").replace(/^/gm, "# "));
  symlinkSync(join(ROOT, "node_modules"), join(dir, "node_modules"));
  // Its own tests run beside the releases before it, which need not be built again.
  mkdirSync(join(ROOT, ".releases"), { recursive: true });
  symlinkSync(join(ROOT, ".releases"), join(dir, ".releases"));
  writeFileSync(join(dir, "released.config.js"), CONFIG);
  lookFromOutside(join(dir, "test/database/drivers.js"));
}

/** A release's helper reads the app's file with a second SQLite in the same process, which fails tests at random. */
function lookFromOutside(helper) {
  if (!existsSync(helper)) return;
  const shim = `import { fileURLToPath } from "node:url";
import { queryFromOutside } from ${JSON.stringify(join(ROOT, "test/support/sqlite-shell.js"))};
const createClient = ({ url }) => ({
  execute: async (sql) => ({ rows: await queryFromOutside(fileURLToPath(url), sql) }),
  close() {},
});`;
  writeFileSync(
    helper,
    readFileSync(helper, "utf8").replace('import { createClient } from "@libsql/client";', shim),
  );
}

/** A filter may name a file that only a later release has. */
function hasTests(dir) {
  const files = readdirSync(join(dir, "test"), { recursive: true, encoding: "utf8" }).filter((file) =>
    file.endsWith(".test.js"),
  );
  return (
    filters.length === 0 || filters.some((filter) => files.some((file) => `test/${file}`.includes(filter)))
  );
}

function runTests(dir, setAside) {
  for (const [name, reason] of Object.entries(setAside)) console.log(`Set aside: ${name}\n  ${reason}`);
  const names = Object.keys(setAside).map((name) => name.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  // A release's own configuration may retry.
  const options = [
    "--retry=0",
    ...(words.includes("--quick") ? SLOW.map((pattern) => `--exclude=${pattern}`) : []),
    "--config",
    "released.config.js",
    "--testNamePattern",
    `^(?!(?:${names.join("|")})$)`,
  ];
  const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
  return spawnSync(process.execPath, [vitest, "run", ...options, ...filters], { cwd: dir, stdio: "inherit" })
    .status;
}

const statuses = [];
for (const release of chosen.length > 0 ? chosen : RELEASES) {
  console.log(`The tests of release ${release}:`);
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "kwiscale-release-")));
  try {
    stage(release, dir);
    if (hasTests(dir)) statuses.push(runTests(dir, SET_ASIDE[release] ?? {}));
    else console.log("None matches.");
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
if (statuses.length === 0 || statuses.some((status) => status !== 0)) process.exitCode = 1;
