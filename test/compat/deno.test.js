import { Writable } from "node:stream";
import { text } from "node:stream/consumers";
import { brotliCompressSync, createBrotliDecompress } from "node:zlib";
import { expect, test } from "vitest";
import { endBrotli, skipEmptyWrites } from "../../src/compat/deno.ts";
import { watchWarnings } from "./copies.js";

/** A socket that, like Deno's over TLS, never calls back for a write of no bytes. */
function stallingSocket(methods) {
  const write = (chunk, _encoding, done) => chunk.length > 0 && done();
  return Object.assign(new Writable({ write, ...methods }), { encrypted: true });
}

test("an empty write finishes, alone or with others", async () => {
  const socket = stallingSocket({ writev() {} });
  skipEmptyWrites(socket);
  const write = () => new Promise((resolve) => socket.write("", resolve));
  await write();
  socket.cork();
  const both = Promise.all([write(), write()]);
  socket.uncork();
  await both;
  expect(socket.writableLength).toBe(0);
});

test("a socket without the methods that are patched is left alone, with one warning", () => {
  const warnings = watchWarnings();
  for (const socket of [stallingSocket(), stallingSocket()]) {
    skipEmptyWrites(socket);
    expect(socket._writev).toBeNull();
  }
  expect(warnings).toEqual([expect.stringMatching(/^\w+ [\d.]+ has changed how a socket writes/)]);
});

test("a Brotli stream is taken only when it is whole", async () => {
  const plain = "the same words, and the same words again ".repeat(20);
  const bytes = brotliCompressSync(plain);
  function decode(part) {
    const decoder = createBrotliDecompress();
    decoder.write(part, () => endBrotli(decoder));
    return text(decoder);
  }
  expect(await decode(bytes)).toBe(plain);
  for (let length = 1; length < bytes.length; length++)
    await expect(decode(bytes.subarray(0, length))).rejects.toThrow();
});
