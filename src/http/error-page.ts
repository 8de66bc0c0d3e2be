import type { IncomingMessage } from "node:http";
import { ConfigError, toError } from "../support/errors.js";
import { escapeHtml } from "../support/escape.js";
import { firstOwnFrame } from "../support/stack.js";
import { readTextFile } from "../support/text.js";
import { HttpError, InjectionError, statusText, ValidationError } from "./errors.js";
import { accepts } from "./header-value.js";
import { HTML, type Reply } from "./reply.js";

/** Why a request failed. */
export interface Failure {
  status: number;
  /** What was thrown. An unexpected error's message may hold secrets. */
  error: Error;
  /** Safe to show to the client. */
  message: string;
  details: unknown;
}

export function toFailure(thrown: unknown): Failure {
  const error = toError(thrown);
  if (!isForClient(error)) return { status: 500, error, message: statusText(500), details: undefined };
  return { status: error.status, error, message: error.message, details: error.details };
}

export function isForClient(error: Error): error is HttpError {
  return error instanceof HttpError && !(error instanceof InjectionError);
}

export function wantsHtml(request: IncomingMessage): boolean {
  return accepts(request.headers.accept, "text/html");
}

/** Whether the answer goes into a page: for a browser, or for htmx, whose Accept header takes anything. */
export function wantsPage(request: IncomingMessage): boolean {
  return wantsHtml(request) || request.headers["hx-request"] === "true";
}

/** A page for a browser, and RFC 9457 problem details for anything else. */
export function writeDefaultError(
  request: IncomingMessage,
  reply: Reply,
  failure: Failure,
  debug: boolean,
  nonce: string,
): void {
  const showsStack = debug && !isForClient(failure.error);
  if (wantsHtml(request)) reply.append(errorPage(failure, showsStack, nonce), HTML);
  else reply.append(problem(failure, showsStack), "application/problem+json");
}

function problem({ status, error, message, details }: Failure, showsStack: boolean): string {
  const body = {
    title: statusText(status),
    status,
    detail: showsStack ? error.message : message,
    code: isForClient(error) ? error.code : "INTERNAL_ERROR",
    ...(error instanceof ValidationError && { place: error.place, fields: error.fields }),
    ...(showsStack && { stack: error.stack }),
  };
  try {
    return JSON.stringify({ ...body, details });
  } catch {
    // This is the last resort, so details that are not JSON must not fail it.
    return JSON.stringify(body);
  }
}

function errorPage({ status, error, message }: Failure, showsStack: boolean, nonce: string): string {
  const title = `${status} ${statusText(status)}`;
  if (showsStack) {
    const stack = `<pre>${escapeHtml(error.stack)}</pre>`;
    return page(title, `<p>${escapeHtml(error.message)}</p>${sourceLines(error)}${stack}`, nonce);
  }
  const fields = Object.entries(error instanceof ValidationError ? error.fields : {})
    .map(([name, reason]) => `<li><b>${escapeHtml(name)}</b> ${escapeHtml(reason)}</li>`)
    .join("");
  const text = message === statusText(status) ? "" : `<p>${escapeHtml(message)}</p>`;
  return page(title, text + (fields && `<ul>${fields}</ul>`), nonce);
}

export function page(title: string, html: string, nonce = ""): string {
  return `<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${escapeHtml(title)}</title>
<style${nonce && ` nonce="${nonce}"`}>
:root { color-scheme: light dark }
body { font: 1rem/1.5 system-ui, sans-serif; max-width: 56rem; margin: 12vh auto; padding: 0 1.5rem }
pre { overflow-x: auto; padding: 1rem; border-radius: .5rem; background: #8882; font-size: .85rem }
</style>
<body><h1>${escapeHtml(title)}</h1>${html}</body>
</html>
`;
}

function sourceLines(error: Error): string {
  try {
    const { file, line = 1 } = (error instanceof ConfigError && error.position) || firstOwnFrame(error) || {};
    // A configuration file's lines may hold secrets.
    if (!file || /\.ya?ml\b|\.env$/i.test(file)) return "";
    const lines = readTextFile(file)
      .split("\n")
      .map((text, index) => {
        const numbered = `${String(index + 1).padStart(4)} | ${escapeHtml(text)}`;
        return index + 1 === line ? `<mark>${numbered}</mark>` : numbered;
      });
    const near = lines.slice(Math.max(line - 4, 0), line + 3).join("\n");
    return `<h2>${escapeHtml(file)}:${line}</h2><pre>${near}</pre>`;
  } catch {
    return "";
  }
}
