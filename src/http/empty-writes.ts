import type { Socket } from "node:net";

const mended = new WeakSet<Socket>();

/**
 * `end()` after a body of a stated length writes no bytes, and Deno's TLS may never call back for such a write. The
 * response then never finishes, and the next request on its connection gets no answer.
 */
export function skipEmptyWrites(socket: Socket & { encrypted?: boolean }): void {
  if (!socket?.encrypted || mended.has(socket)) return;
  mended.add(socket);
  const write = socket._write.bind(socket);
  const writev = socket._writev!.bind(socket);
  socket._write = (chunk: string | Buffer, encoding, done) =>
    chunk.length > 0 ? write(chunk, encoding, done) : done();
  socket._writev = (writes, done) =>
    writes.some(({ chunk }) => (chunk as string | Buffer).length > 0) ? writev(writes, done) : done();
}
