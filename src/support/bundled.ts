// The packages that are loaded on first use, each with a `require` that a bundler can follow. Nothing here runs outside a bundle.
// The build leaves this file whole, since joining it to others would rename `require`.
import { pathToFileURL } from "node:url";

/** A CommonJS bundle has no `import.meta`. */
export const MODULE_URL = (import.meta.url as string | undefined) ?? pathToFileURL(__filename).href;

export const IS_BUNDLED = !/\/src\/support\/bundled\.[jt]s(?:\?|$)/.test(MODULE_URL);

export const DEPENDENCIES: Record<string, () => unknown> = {
  acorn: () => require("acorn"),
  "content-disposition": () => require("content-disposition"),
  cookie: () => require("cookie"),
  croner: () => require("croner"),
  eta: () => require("eta"),
  "fastest-levenshtein": () => require("fastest-levenshtein"),
  htmlparser2: () => require("htmlparser2"),
  "iron-session": () => require("iron-session"),
  "js-tokens": () => require("js-tokens"),
  "js-yaml": () => require("js-yaml"),
  "lru-cache": () => require("lru-cache"),
  "mime-types": () => require("mime-types"),
  "path-to-regexp": () => require("path-to-regexp"),
  "proxy-addr": () => require("proxy-addr"),
  "range-parser": () => require("range-parser"),
  ws: () => require("ws"),
};

export const PEERS = [
  "@libsql/client",
  "@opentelemetry/api",
  "@redis/client",
  "@valibot/to-json-schema",
  "nodemailer",
  "nunjucks",
  "pg",
  "pg-boss",
];

/** Undefined if it was not installed. Inside `try`, a missing package does not fail the bundler. */
export function bundledPeer(name: string): unknown {
  try {
    if (name === "@libsql/client") return require("@libsql/client");
    if (name === "@opentelemetry/api") return require("@opentelemetry/api");
    if (name === "@redis/client") return require("@redis/client");
    if (name === "@valibot/to-json-schema") return require("@valibot/to-json-schema");
    if (name === "nodemailer") return require("nodemailer");
    if (name === "nunjucks") return require("nunjucks");
    if (name === "pg") return require("pg");
    if (name === "pg-boss") return require("pg-boss");
  } catch (error) {
    if (!new RegExp(`Cannot find (?:module|package) '${name}'`).test(String(error))) throw error;
  }
  return undefined;
}

/** The text of each script for browsers, by its name. The build writes this file. */
export function bundledScripts(): Record<string, string> {
  return require("./browser-scripts.json") as Record<string, string>;
}
