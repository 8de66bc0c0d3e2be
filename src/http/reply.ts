import type { Chunk, Source } from "./source.js";

export const TEXT = "text/plain; charset=utf-8";
export const HTML = "text/html; charset=utf-8";
export const JSON_TYPE = "application/json; charset=utf-8";
export const BYTES = "application/octet-stream";

/**
 * - `file`: of a known length, and needs nothing more from the handler.
 * - `stream`: the handler's own code runs until it ends.
 * - `events`: a stream that may stay quiet for long and need never end.
 */
export type SourceKind = "file" | "stream" | "events";

/** What will be sent. The status, and the headers that users set, are kept on Node's response. */
export class Reply {
  chunks: Chunk[] | undefined;
  source: Source | undefined;
  kind: SourceKind | undefined;
  /** How the body was given, if as a file to send unchanged, or as one value that may arrive slowly. */
  origin: "file" | "value" | undefined;
  /** Headers that describe this body. One that the user set wins. */
  headers: Record<string, string | number> = {};

  get isEmpty(): boolean {
    return this.chunks === undefined && this.source === undefined;
  }

  /** Returns the chunk's index, where an async render puts its text later. */
  append(chunk: Chunk, type: string): number {
    if (this.source) throw mixedBody();
    if (this.chunks) return this.chunks.push(chunk) - 1;
    this.#setType(type);
    this.chunks = [chunk];
    return 0;
  }

  setSource(source: Source, kind: SourceKind, type: string): void {
    if (!this.isEmpty) {
      source.close();
      throw mixedBody();
    }
    this.#setType(type);
    this.source = source;
    this.kind = kind;
  }

  #setType(type: string): void {
    this.headers["content-type"] = type;
    // Browsers never take JSON for a page, but may guess at text, bytes and uploads.
    if (type !== JSON_TYPE) this.headers["x-content-type-options"] = "nosniff";
  }

  /** The buffered body in one piece. */
  joined(): Chunk {
    const { chunks } = this;
    if (chunks === undefined) return "";
    if (chunks.length === 1) return chunks[0]!;
    return Buffer.concat(chunks.map((chunk) => (typeof chunk === "string" ? Buffer.from(chunk) : chunk)));
  }
}

export function mixedBody(): Error {
  return new Error(
    "This request has a body already. Write, return a value, send a file or stream: only one.",
  );
}
