import { execFileSync } from "node:child_process";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { figure, printTable } from "../support/measure.js";

const PROGRAM = join(import.meta.dirname, "../support/database-cases.js");

export default function sqlite() {
  const backup = measure("backup");
  printTable(
    "SQLite",
    ["Case", "Result"],
    [
      ["Resident MiB after 0, 100,000, 200,000 and 300,000 selects", measure("same").join(", ")],
      ["The same, each with a text of its own", measure("different").join(", ")],
      [
        "Longest of 15 writes, beside a process that writes 500 ms at a time",
        `${figure(measure("turns"))} ms`,
      ],
      [`Backup of ${figure(backup.size / 1e6)} MB, under ten writes a second`, `${figure(backup.time)} ms`],
    ],
  );
}

function measure(name) {
  const dir = mkdtempSync(join(tmpdir(), "kwiscale-bench-"));
  try {
    return JSON.parse(execFileSync(process.execPath, [PROGRAM, name, join(dir, "app.sqlite")]));
  } finally {
    rmSync(dir, { recursive: true, force: true });
  }
}
