import assert from "node:assert/strict";

assert(
  process.versions.bun ?? process.versions.deno,
  "These tests are meant for Bun or Deno, but run on Node.",
);
