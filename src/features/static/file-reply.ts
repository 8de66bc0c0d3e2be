import type { IncomingMessage, ServerResponse } from "node:http";
import { finished } from "node:stream";
import { HttpError } from "../../http/errors.js";
import { accepts } from "../../http/header-value.js";
import type { Reply } from "../../http/reply.js";
import { asChunk, toSource } from "../../http/source.js";
import { lazyPackage } from "../../support/lazy.js";
import { after, ignore, type MaybePromise } from "../../support/maybe.js";
import type { Encoding, FileEntry } from "./file-index.js";
import type { OpenFile, Range } from "./open-file.js";
import type { Copy, Precompressed } from "./precompressed.js";

const rangeParser = lazyPackage<typeof import("range-parser")>("range-parser");
const contentDisposition = lazyPackage<typeof import("content-disposition")>("content-disposition");

/** It may depend on the version that is sent, which is known only once the file is open. */
type CacheControl = string | ((file: FileEntry) => string);

/** One version of a file, ready to be read. */
interface Version {
  entry: FileEntry;
  body: Buffer | OpenFile;
}

/** The forms in which a file can be sent. */
interface Forms extends Version {
  hasCopies: boolean;
  /** The compressed copy that this client takes. */
  copy?: Version & Copy;
}

/** Makes a file the reply, with its validators, ranges and compressed forms. */
export function replyWithFile(
  request: IncomingMessage,
  response: ServerResponse,
  reply: Reply,
  file: FileEntry,
  cacheControl: CacheControl,
  precompressed?: Precompressed,
): MaybePromise<void> {
  const send = (forms: Forms): MaybePromise<void> =>
    replyWithVersion(request, response, reply, forms, cacheControl);
  const choose = (version: Version): MaybePromise<void> =>
    after(precompressed?.copiesOf(version.entry) ?? [], (copies) =>
      after(formsFor(request, response, version, copies), send),
    );
  if (file.content) return choose({ entry: file, body: file.content });
  // Opened first, so that the headers describe the very bytes that follow them.
  return file.hold().then((held) => {
    if (!held) throw new HttpError(404);
    finished(response, () => held.file.close());
    return choose({ entry: held.entry, body: held.file });
  });
}

function formsFor(
  { headers }: IncomingMessage,
  response: ServerResponse,
  { entry, body }: Version,
  copies: Copy[],
): MaybePromise<Forms> {
  const forms = { entry, body, hasCopies: copies.length > 0 };
  const copy = copies.find(({ encoding }) => accepts(headers["accept-encoding"], encoding));
  if (!copy || headers.range) return forms;
  if (copy.entry.content) return { ...forms, copy: { ...copy, body: copy.entry.content } };
  return copy.entry.open().then((file) => {
    // What has taken its place has not been compared with the file yet.
    if (!file) return forms;
    finished(response, () => file.close());
    return { ...forms, copy: { ...copy, body: file } };
  });
}

function replyWithVersion(
  request: IncomingMessage,
  response: ServerResponse,
  reply: Reply,
  { entry: file, body, hasCopies, copy }: Forms,
  cacheControl: CacheControl,
): MaybePromise<void> {
  // A file that is an error page, or the answer to a POST, is always sent whole.
  const isRead = response.statusCode === 200 && (request.method === "GET" || request.method === "HEAD");
  const encoding =
    copy?.encoding ?? (file.isCompressible && !request.headers.range ? encodingFor(request) : undefined);
  // Two compressors make different bytes of one file, so a copy's own hash is part of its tag.
  const etag = `"${file.hash}${encoding ? `-${encoding}` : ""}${copy ? `-${copy.entry.hash}` : ""}"`;
  const { headers } = reply;
  headers["cache-control"] = typeof cacheControl === "string" ? cacheControl : cacheControl(file);
  headers.etag = etag;
  headers["last-modified"] = file.lastModified;
  headers["accept-ranges"] = "bytes";
  if (file.isCompressible || hasCopies) {
    if (response.hasHeader("vary")) response.appendHeader("vary", "Accept-Encoding");
    else headers.vary = "Accept-Encoding";
  }

  if (isRead && hasChanged(request, file)) throw new HttpError(412, "The file has changed.");
  if (isRead && isFresh(request, file)) {
    response.statusCode = 304;
    return;
  }
  if (encoding) {
    headers["content-encoding"] = encoding;
    if (copy) return setBody(reply, copy, file.type);
    return after(file.compressed(encoding), (bytes) => void reply.append(bytes, file.type));
  }

  const range = isRead ? rangeFor(request, response, file) : undefined;
  if (range) {
    response.statusCode = 206;
    headers["content-range"] = `bytes ${range.start}-${range.end}/${file.size}`;
  }
  setBody(reply, { entry: file, body }, file.type, range);
}

function setBody(reply: Reply, { entry, body }: Version, type: string, range?: Range): void {
  if (Buffer.isBuffer(body)) reply.append(range ? body.subarray(range.start, range.end + 1) : body, type);
  else if (entry.size === 0) reply.append("", type);
  else streamFile(reply, entry, body, type, range ?? { start: 0, end: entry.size - 1 });
}

function streamFile(reply: Reply, entry: FileEntry, file: OpenFile, type: string, range: Range): void {
  const { path, hash } = entry;
  const length = range.end - range.start + 1;
  async function* read(): AsyncGenerator<Buffer> {
    let left = length;
    for await (const chunk of file.chunks(range)) {
      left -= chunk.length;
      // The last bytes are held back, so that no client or cache takes a mix of two versions for the whole file.
      if (left === 0 && !(await file.isStill(hash)))
        throw new Error(`${path} was rewritten while it was being sent.`);
      yield chunk;
    }
    if (left > 0) throw new Error(`${path} became shorter while it was being sent.`);
  }
  reply.setSource(toSource(read(), asChunk, ignore), "file", type);
  reply.headers["content-length"] = length;
}

function encodingFor({ headers }: IncomingMessage): Encoding | undefined {
  const header = headers["accept-encoding"];
  if (accepts(header, "br")) return "br";
  return accepts(header, "gzip") ? "gzip" : undefined;
}

function listsFile(tags: string, { hash }: FileEntry): boolean {
  return tags === "*" || tags.includes(`"${hash}`);
}

function isFresh({ headers }: IncomingMessage, file: FileEntry): boolean {
  const { "if-none-match": tags, "if-modified-since": since } = headers;
  if (tags !== undefined) return listsFile(tags, file);
  return since !== undefined && Date.parse(file.lastModified) <= Date.parse(since);
}

function hasChanged({ headers }: IncomingMessage, file: FileEntry): boolean {
  const { "if-match": tags, "if-unmodified-since": since } = headers;
  if (tags !== undefined) return !listsFile(tags, file);
  return since !== undefined && Date.parse(file.lastModified) > Date.parse(since);
}

/** Several ranges, or a header that is malformed, get the whole file. */
function rangeFor(
  { headers }: IncomingMessage,
  response: ServerResponse,
  file: FileEntry,
): Range | undefined {
  const { range, "if-range": condition } = headers;
  if (!range?.startsWith("bytes=") || !/\d/.test(range)) return undefined;
  if (condition !== undefined && condition !== `"${file.hash}"` && condition !== file.lastModified)
    return undefined;
  // range-parser refuses a suffix that is longer than the file, which means all of it.
  const clamped = range.replace(/(?<=[=,]\s*-)\d+/g, (suffix) => String(Math.min(Number(suffix), file.size)));
  const ranges = rangeParser()(file.size, clamped, { combine: true });
  if (ranges === -1) {
    response.setHeader("content-range", `bytes */${file.size}`);
    throw new HttpError(416, `The range is outside the file, which has ${file.size} bytes.`);
  }
  return ranges !== -2 && ranges.length === 1 ? ranges[0] : undefined;
}

/** The header for a download. It is ASCII throughout, and gives the real name encoded. */
export function attachment(name: string): string {
  const clean = name.replace(/[\p{Cc}\p{Cs}/\\]/gu, "_");
  return contentDisposition()(clean, { fallback: clean.replace(/[^ -~]/gu, "_") });
}
