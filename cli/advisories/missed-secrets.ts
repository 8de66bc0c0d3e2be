import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative, sep } from "node:path";
import { readTextFile } from "../../src/support/text.js";
import { findUp } from "../../src/tooling.js";
import { privateKindOf } from "../private-files.js";
import { unlessUnreadable } from "../project.js";
import { isCovered } from "./ignore-rules.js";
import type { Finding, Scope } from "./modules.js";

/** Files that an app may get any day, each with the rule that covers it. */
const USUAL: [path: string, rule: string][] = [
  [".env", ".env*"],
  [".env.local", ".env*"],
  [".env.production", ".env*"],
  ["app.env", "*.env"],
];

/** What an ignore file lets through, and the lines that it needs. */
interface Gap {
  file: string;
  lines: string[];
  missed: string[];
  rules: string[];
}

/** The ignore files of `new app`, which up to version 0.2 covered little more than `.env`. */
export function findMissedSecrets({ root }: Scope): Finding[] {
  return findGaps(root).map(({ file, lines, missed, rules }) => ({
    file,
    line: lines.findIndex((line) => line.includes(".env")) + 1 || 1,
    column: 1,
    message: `This does not cover ${missed.join(", ")}, where secrets or data are kept. Add a line for each of these: ${rules.join(" ")}`,
  }));
}

/** None for a folder that is not an app's own package, whose ignore files are some other project's. */
export function findGaps(root: string): Gap[] {
  if (!unlessUnreadable(() => dependsOnKwiscale(root))) return [];
  const files = [...USUAL, ...(unlessUnreadable(() => privateFilesIn(root)) ?? [])];
  return [".gitignore", ".dockerignore"].flatMap((name) => {
    const file = join(root, name);
    const lines = linesOf(file);
    if (!lines) return [];
    const isGit = name === ".gitignore";
    const gap: Gap = { file, lines, missed: [], rules: [] };
    for (const [path, rule] of files) {
      if (isCovered(path, lines, isGit) || (isGit && isIgnoredAbove(root, path))) continue;
      if (!gap.missed.includes(path)) gap.missed.push(path);
      if (!isCovered(path, gap.rules, isGit)) gap.rules.push(isGit ? rule : `**/${rule}`);
    }
    return gap.missed.length > 0 ? gap : [];
  });
}

function dependsOnKwiscale(root: string): boolean {
  const manifest = JSON.parse(readTextFile(join(root, "package.json"))) as Record<string, object | undefined>;
  return "kwiscale" in { ...manifest.dependencies, ...manifest.devDependencies };
}

/** Looks only at the top and at the default database, since it runs at each start. */
function privateFilesIn(root: string): [path: string, rule: string][] {
  const names = readdirSync(root, { withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ name }) => name);
  const isPrivate = (file: string): boolean =>
    file.endsWith(".pem") ? readFileSync(file).includes("PRIVATE KEY") : privateKindOf(file) !== undefined;
  return ["data/app.sqlite", ...names.sort()]
    .filter((path) => unlessUnreadable(() => isPrivate(join(root, path))))
    .map((path) => [path, /\.(?:sqlite3?|db)$/.test(path) ? `${path}*` : path]);
}

/** An app can lie inside a repository that has rules of its own. */
function isIgnoredAbove(root: string, path: string): boolean {
  const top = dirname(findUp(".git", root) ?? join(root, ".git"));
  for (let dir = root; dir !== top;) {
    dir = dirname(dir);
    const fromThere = relative(dir, join(root, path)).replaceAll(sep, "/");
    if (isCovered(fromThere, linesOf(join(dir, ".gitignore")) ?? [], true)) return true;
  }
  return false;
}

function linesOf(file: string): string[] | undefined {
  return existsSync(file) ? unlessUnreadable(() => readTextFile(file).split("\n")) : undefined;
}
