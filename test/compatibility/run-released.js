// npm run test:released [-- FILTER…]
// Runs each release's own tests, examples and manual, taken from git, against the present build.
import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import {
  appendFileSync,
  cpSync,
  mkdtempSync,
  readFileSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { checkOut, ROOT } from "./checkout.js";
import { RELEASES, SET_ASIDE } from "./releases.js";

const SURFACE = "test/fixtures/public-surface.json";
const EXAMPLE = "kwiscale.yaml.example";
const readJson = (...path) => JSON.parse(readFileSync(join(...path), "utf8"));
const filters = process.argv.slice(2);

// The few tests that import a parser's source get the present one, not the release's own.
const CONFIG = `import { mergeConfig } from "vitest/config";
import released from "./vitest.config.js";

const alias = [{ find: /^(?:\\.\\.\\/)+((?:src|cli)\\/.*)\\.js$/, replacement: ${JSON.stringify(`${ROOT}/$1.ts`)} }];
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
  writeFileSync(join(dir, "released.config.js"), CONFIG);
}

function runTests(dir) {
  const names = Object.keys(SET_ASIDE).map((name) => name.replace(/[$()*+.?[\\\]^{|}]/g, "\\$&"));
  // A released test cannot be mended, and one hands Chromium 30 MB within a time limit that a busy machine can miss.
  const options = [
    "--retry",
    "2",
    "--config",
    "released.config.js",
    "--testNamePattern",
    `^(?!(?:${names.join("|")})$)`,
  ];
  const vitest = join(ROOT, "node_modules/vitest/vitest.mjs");
  return spawnSync(process.execPath, [vitest, "run", ...options, ...filters], { cwd: dir, stdio: "inherit" })
    .status;
}

for (const [name, reason] of Object.entries(SET_ASIDE)) console.log(`Set aside: ${name}\n  ${reason}`);
for (const release of RELEASES) {
  console.log(`The tests of release ${release}:`);
  const dir = realpathSync(mkdtempSync(join(tmpdir(), "kwiscale-release-")));
  try {
    stage(release, dir);
    if (runTests(dir) !== 0) process.exitCode = 1;
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
