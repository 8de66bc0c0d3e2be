import { format, inspect } from "node:util";
import { escapeControls } from "./escape.js";

export const LOG_LEVELS = ["trace", "debug", "info", "warn", "error", "fatal"] as const;
export type LogLevel = (typeof LOG_LEVELS)[number];

/** The part of pino's interface that the framework uses. */
export type Logger = Record<LogLevel, (first: unknown, message?: string, ...values: unknown[]) => void> & {
  child(fields: Record<string, unknown>): Logger;
};

export interface LogEntry {
  level: LogLevel;
  message: string;
  fields: Record<string, unknown>;
}

/** Builds a logger from the one function that takes its calls. */
export function makeLogger(
  write: (level: LogLevel, args: unknown[]) => void,
  child: Logger["child"],
): Logger {
  const methods = LOG_LEVELS.map((level) => [level, (...args: unknown[]) => write(level, args)]);
  return { ...Object.fromEntries(methods), child } as Logger;
}

/** Reads pino's forms of a call: `(message)`, `(fields, message)` and `(error, message)`. */
export function toLogEntry(level: LogLevel, [first, ...rest]: unknown[]): LogEntry {
  if (typeof first !== "object" || first === null)
    return { level, message: format(first, ...rest), fields: {} };
  return { level, message: format(...rest), fields: first instanceof Error ? { err: first } : { ...first } };
}

/** Writes a line per entry: warnings and worse to stderr, `trace` and `debug` only under debug. */
export function consoleLogger(isDebug: () => boolean, bound: Record<string, unknown> = {}): Logger {
  return makeLogger(
    (level, args) => {
      const rank = LOG_LEVELS.indexOf(level);
      if (rank < LOG_LEVELS.indexOf("info") && !isDebug()) return;
      const line = formatEntry(toLogEntry(level, args), bound);
      if (rank < LOG_LEVELS.indexOf("warn")) console.log(line);
      else console.error(line);
    },
    (fields) => consoleLogger(isDebug, { ...bound, ...fields }),
  );
}

function formatEntry({ level, message, fields }: LogEntry, bound: Record<string, unknown>): string {
  const { err, ...rest } = { ...bound, ...fields };
  const pairs = Object.entries(rest).map(
    ([key, value]) => `${key}=${inspect(value, { breakLength: Infinity })}`,
  );
  const head = [new Date().toISOString(), level.toUpperCase(), message, ...pairs].filter(Boolean).join(" ");
  // The bar keeps a line break in an error's message from passing for a new entry.
  const stack = err === undefined ? [] : inspect(err).split("\n");
  return [head, ...stack.map((line) => `  | ${line}`)].map(escapeControls).join("\n");
}
