import { ConfigError } from "../../src/support/errors.js";
import { closingParenthesis, maskStrings } from "../code-text.js";
import type { Additions } from "./additions.js";
import { readStubs } from "./stubs.js";

const CALL = /\bprovideJobs\s*\((?:\s*[\w$.]+\s*,){2}\s*\{/;

/** Lists a class of `jobs/` in the app's jobs.ts, which is made if there is none. */
export function addJob(additions: Additions, key: string, className: string, slug: string): void {
  const before = additions.read("jobs.ts");
  const text = before ?? readStubs("jobs").get("jobs.ts")!;
  const code = maskStrings(text);
  const call = CALL.exec(code);
  if (!call)
    throw new ConfigError(
      "jobs.ts has no call like provideJobs(app, Db, { … }) to add to. Nothing was changed.",
    );
  const start = call.index + call[0].length;
  const listed = text.slice(start, closingParenthesis(code, code.indexOf("(", call.index) + 1));
  if (
    new RegExp(`(?<![\\p{L}\\d_])${key}["']?\\s*:`, "u").test(listed) ||
    new RegExp(`(?<![\\p{L}\\d_])${className}(?![\\p{L}\\d_])`, "u").test(code)
  )
    throw new ConfigError(
      `jobs.ts has a job named ${key}, or uses the name ${className}. Nothing was changed.`,
    );

  const indent = /^[ \t]*/.exec(text.slice(text.lastIndexOf("\n", call.index) + 1))![0];
  const entry = `${key}: ${className},`;
  const rest = text.slice(start);
  const added = rest.startsWith("}")
    ? `\n${indent}  ${entry}\n${indent}`
    : rest.startsWith("\n")
      ? `\n${indent}  ${entry}`
      : ` ${entry}`;
  const lastImport = [...code.slice(0, call.index).matchAll(/^import\b[^"']*["'][^"'\n]*["'];? *\n/gm)].at(
    -1,
  );
  const end = lastImport ? lastImport.index + lastImport[0].length : 0;
  const changed = `${text.slice(0, end)}import { ${className} } from "./jobs/${slug}.js";\n${text.slice(end, start)}${added}${rest}`;

  if (before !== undefined) return additions.update("jobs.ts", changed);
  additions.create("jobs.ts", changed);
  additions.addSetup("jobs.ts");
  if (additions.dialect === "postgres") additions.addDependencies("pg-boss");
}
