import { ConfigError, formatPosition, toError, type SourcePosition } from "../../src/support/errors.js";
import { escapeControls } from "../../src/support/escape.js";
import { firstOwnFrame } from "../../src/support/stack.js";
import { readTextFile } from "../../src/support/text.js";
import { shown, unlessUnreadable } from "../project.js";

export interface Problem extends SourcePosition {
  severity: "error" | "warning";
  message: string;
}

export type ReportedProblem = Required<Problem> & { source: string };

export function errorAt(position: SourcePosition, message: string): Problem {
  return { severity: "error", ...position, message };
}

export function warningAt(position: SourcePosition, message: string): Problem {
  return { severity: "warning", ...position, message };
}

export function fromError(thrown: unknown, fallback: SourcePosition): Problem {
  if (thrown instanceof ConfigError && thrown.position) return errorAt(thrown.position, thrown.reason);
  const error = toError(thrown);
  // How tsx reports a syntax error, with columns from 0.
  const [, file, line, column, reason] = /^(.+):(\d+):(\d+): ERROR: (.*)/m.exec(error.message) ?? [];
  if (file) return errorAt({ file, line: Number(line), column: Number(column) + 1 }, reason!);
  return errorAt(importPosition(error) ?? firstOwnFrame(error) ?? fallback, error.message);
}

function importPosition({ message }: Error): SourcePosition | undefined {
  const [, missing, file] = /^Cannot find \w+ '(.+)' imported from (.+)/.exec(message) ?? [];
  if (!file) return undefined;
  const name = missing!.split(/[/\\]/).at(-1)!;
  const index = linesOf(file).findIndex((line) => line.includes(`${name}"`) || line.includes(`${name}'`));
  return { file, line: Math.max(index, 0) + 1 };
}

function linesOf(file: string): string[] {
  return unlessUnreadable(() => readTextFile(file).split("\n")) ?? [];
}

/** In the order of the files, each once. */
export function withSourceLines(problems: Problem[]): ReportedProblem[] {
  const reported = problems.map(({ severity, file, line = 1, column = 1, message }) => {
    const source = hideSecrets(file, linesOf(file), line - 1);
    return { severity, file: shown(file), line, column, message, source };
  });
  const unique = new Map(
    reported.map((problem) => [`${formatPosition(problem)} ${problem.message}`, problem]),
  );
  return [...unique.values()].sort(
    (a, b) => a.file.localeCompare(b.file) || a.line - b.line || a.column - b.column,
  );
}

/** The output ends up in the logs of CI. */
function hideSecrets(file: string, lines: string[], index: number): string {
  const line = lines[index] ?? "";
  if (file.endsWith(".env")) return line.replace(/^([\w.-]*=)?.*/, "$1…");
  if (/\.(?:[cm]?[jt]sx?|eta|html|json)$/.test(file)) return line;
  const section = lines.slice(0, index + 1).findLast((text) => /^["']?\w/.test(text)) ?? "";
  if (/^["']?(?:session|tls)|^["']?s\w*cr\w*t/i.test(section))
    return line.replace(/^(\s*(?:-|[\w-]{1,24}:)\s*)?\S.*/, "$1…");
  return line
    .replace(/((?:secret|password|token|key)\w*["']?\s*[:=]\s*).+/i, "$1…")
    .replace(/(?<=\/\/)[^\s/]+@/g, "…@");
}

export function formatProblems(problems: ReportedProblem[]): string {
  const entries = problems.map((problem) => {
    const { severity, message, source, line, column } = problem;
    const text = source.replaceAll("\t", " ");
    const caret = `${" ".repeat(String(line).length)} | ${" ".repeat(Math.min(column - 1, text.length))}^`;
    const lines = [
      ...`${formatPosition(problem)}: ${severity}: ${message}`.split("\n"),
      `  ${line} | ${text}`,
      `  ${caret}`,
      "",
    ];
    return lines.map(escapeControls).join("\n");
  });
  const counts = ["error", "warning"].flatMap((severity) => {
    const count = problems.filter((problem) => problem.severity === severity).length;
    return count === 0 ? [] : `${count} ${severity}${count === 1 ? "" : "s"}`;
  });
  return [...entries, `${counts.join(", ") || "No problems"}.`].join("\n");
}
