import { cpSync, readdirSync, readFileSync, symlinkSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { expect, onTestFinished, vi } from "vitest";
import { recordingLogger } from "../support/app.js";
import { ROOT, tempDir } from "../support/files.js";

/**
 * Loads a copy of kwiscale that has run no self-check yet. Given a library, it finds a copy of that library in which
 * `pattern` is replaced, and which calls itself version 99.1.0.
 */
export async function freshKwiscale(library, pattern, replacement) {
  const outer = tempDir();
  symlinkSync(join(ROOT, "node_modules"), join(outer, "node_modules"));
  const modules = join(outer, "app/node_modules");
  const copy = (from, to) =>
    cpSync(from, join(modules, to), { recursive: true, filter: (file) => !/\.(?:d\.\w+|map)$/.test(file) });
  for (const name of [
    "package.json",
    "dist/chunks",
    "dist/src/index.js",
    "dist/src/support",
    "dist/src/client",
    "dist/browser",
  ])
    copy(join(ROOT, name), join("kwiscale", name));
  if (library) {
    copy(join(ROOT, "node_modules", library), library);
    replaceIn(join(modules, library), /^package\.json$/, /"version": "[^"]+"/, '"version": "99.1.0"');
    replaceIn(join(modules, library), /\.c?js$/, pattern, replacement);
  }
  // A package that the user installs is looked for in the working folder.
  const cwd = vi.spyOn(process, "cwd").mockReturnValue(join(outer, "app"));
  onTestFinished(() => cwd.mockRestore());
  const kwiscale = await import(pathToFileURL(join(modules, "kwiscale/dist/src/index.js")).href);
  const log = recordingLogger();
  function createApp(config) {
    const app = new kwiscale.App({ logger: log, ...config });
    onTestFinished(() => app.softStop());
    return app;
  }
  return { ...kwiscale, createApp, log };
}

function replaceIn(dir, names, pattern, replacement) {
  let changed = 0;
  for (const name of readdirSync(dir, { recursive: true }).filter((each) => names.test(each))) {
    const text = readFileSync(join(dir, name), "utf8");
    if (text.search(pattern) === -1) continue;
    writeFileSync(join(dir, name), text.replace(pattern, replacement));
    changed++;
  }
  expect(changed, `files with ${pattern}`).toBeGreaterThan(0);
}

/** Gives the process's warnings from now on, and keeps them from being printed. */
export function watchWarnings() {
  const warnings = [];
  const spy = vi.spyOn(process, "emitWarning").mockImplementation((text) => warnings.push(text));
  onTestFinished(() => spy.mockRestore());
  return warnings;
}
