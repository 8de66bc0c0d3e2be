import { createPrivateKey, X509Certificate } from "node:crypto";
import type { Socket } from "node:net";
import type { BrotliDecompress } from "node:zlib";
import { lazy } from "../support/lazy.js";
import { warnOfRuntime } from "./self-check.js";

// Each of these works round a bug, and is called only on Deno.

/** Deno would start with a key that is not the certificate's, and then fail every handshake. */
export function checkKeyPair({ cert, key }: { cert: Buffer; key: Buffer }): void {
  if (!new X509Certificate(cert).checkPrivateKey(createPrivateKey(key)))
    throw new Error("The key is not the certificate's.");
}

/** Deno takes a cut Brotli stream for a whole one. A decoder that has seen the end would not read a spare byte. */
export function endBrotli(decoder: BrotliDecompress): void {
  const read = decoder.bytesWritten;
  decoder.write(Buffer.of(0xff), () =>
    decoder.bytesWritten > read ? decoder.destroy(new Error("unexpected end of file")) : decoder.end(),
  );
}

const patched = new WeakSet<Socket>();
const warnOfWrites = lazy(() =>
  warnOfRuntime("how a socket writes, so a response over TLS may never finish"),
);

/**
 * `end()` after a body of a stated length writes no bytes, and Deno's TLS may never call back for such a write. The
 * response then never finishes, and the next request on its connection gets no answer.
 */
export function skipEmptyWrites(socket: Socket & { encrypted?: boolean }): void {
  if (!socket?.encrypted || patched.has(socket)) return;
  patched.add(socket);
  const [write, writev] = [socket._write?.bind(socket), socket._writev?.bind(socket)];
  if (!write || !writev) return warnOfWrites();
  socket._write = (chunk: string | Buffer, encoding, done) =>
    chunk.length > 0 ? write(chunk, encoding, done) : done();
  socket._writev = (writes, done) =>
    writes.some(({ chunk }) => (chunk as string | Buffer).length > 0) ? writev(writes, done) : done();
}
