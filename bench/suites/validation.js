import { spawnSync } from "node:child_process";
import { join } from "node:path";
import { figure, printTable } from "../support/measure.js";
import { CASES, LIBRARIES } from "../support/validation-cases.js";

const PROGRAM = join(import.meta.dirname, "../support/validation-cases.js");

export default function validation() {
  const libraries = Object.keys(LIBRARIES);
  printTable(
    "One POST of 4 MiB of JSON in a 256 MiB heap: ms of CPU, and MiB that the peak of resident memory rises by",
    ["Body", ...libraries],
    Object.keys(CASES).map((title) => [title, ...libraries.map((library) => measure(library, title))]),
  );
}

function measure(library, title) {
  const { status, stdout } = spawnSync(
    process.execPath,
    ["--max-old-space-size=256", PROGRAM, library, title],
    { timeout: 60_000 },
  );
  if (status !== 0) return "FAILED";
  if (stdout.length === 0) return "-";
  const { cpu, growth } = JSON.parse(stdout);
  return `${figure(cpu)} ms, ${Math.round(growth)} MiB`;
}
