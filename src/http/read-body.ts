import type { IncomingMessage } from "node:http";
import { Writable, type Readable, type Transform } from "node:stream";
import { endBrotli } from "../compat/deno.js";
import { atEndOfTurn } from "../support/end-of-turn.js";
import { toError } from "../support/errors.js";
import { lazyPackage } from "../support/lazy.js";
import { ignore, type MaybePromise } from "../support/maybe.js";
import { IS_DENO } from "../support/platform.js";
import { ClientLeftError, HttpError, LimitError, ParseError } from "./errors.js";

const zlib = lazyPackage<typeof import("node:zlib")>("node:zlib");
/** As much as a socket gives at once. Each chunk is a trip to another thread. */
const ZLIB_OPTIONS = { chunkSize: 64 * 1024 };

export interface BodySink<T> {
  /** A promise holds the next chunk back until it settles. */
  write(chunk: Buffer): MaybePromise<void>;
  /** Told how many bytes of a compressed body have come so far. Throws to refuse it. */
  checkCompressed(size: number): void;
  end(): MaybePromise<T>;
}

/** Compressed bytes can go on without end and expand to nothing. No encoder doubles what it is given. */
export function isPastCompressed(size: number, limit: number): boolean {
  return size > 2 * limit + 64 * 1024;
}

/**
 * Feeds a request's decompressed body to a sink. A failure leaves the connection open, which
 * `pipeline` and `for await` do not, so that the refusal can still be sent.
 */
export class BodyReader<T> {
  readonly result: Promise<T>;
  readonly #request: IncomingMessage;
  readonly #stallLimit: number;
  readonly #sink: BodySink<T>;
  #resolve!: (value: MaybePromise<T>) => void;
  #reject!: (error: unknown) => void;
  #stopListening: (() => void) | undefined;
  #writing: Promise<void> | undefined;
  #compressedSize = 0;
  #isOver = false;

  constructor(request: IncomingMessage, stallLimit: number, sink: BodySink<T>) {
    this.#request = request;
    this.#stallLimit = stallLimit;
    this.#sink = sink;
    this.result = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
    // Most bodies arrive with their headers. By the end of this turn of the event loop they are whole,
    // and need no listeners and no timer. One that other code has set flowing would be gone by then.
    if (request.readableFlowing) this.#begin();
    else atEndOfTurn(() => this.#begin());
  }

  #begin(): void {
    if (this.#isOver) return;
    const request = this.#request;
    try {
      if (request.readableDidRead) throw new Error("Other code has begun to read the request's body.");
      if (request.destroyed) throw new ClientLeftError();
      const decompressor = decompressorFor(request.headers["content-encoding"]);
      if (decompressor || !request.complete) return this.#listen(decompressor);
      const whole = readBuffered(request);
      if (whole) this.#write(whole);
      this.#end();
    } catch (error) {
      this.#abort(error);
    }
  }

  /** Stops reading, and throws the rest away, or the connection would wait behind it. */
  discard(): void {
    if (!this.#isOver) this.#abort(new ClientLeftError());
    if (this.#request.readableLength > 0 || !this.#request.complete) this.#request.resume();
  }

  #abort(error: unknown): void {
    if (this.#isOver) return;
    this.#isOver = true;
    this.#stopListening?.();
    // The handler may never await it.
    this.result.catch(ignore);
    // The sink may be cleaned up as soon as the result settles, so it must be idle by then.
    const fail = (): void => this.#reject(error);
    if (this.#writing) this.#writing.then(fail, fail);
    else fail();
  }

  #listen(decompressor: Transform | undefined): void {
    const request = this.#request;
    const source: Readable = decompressor ?? request;
    const inlet = decompressor && this.#inletTo(decompressor);
    const stall = setTimeout(() => {
      if (this.#writing) stall.refresh();
      else this.#abort(new LimitError(408, "The request's body stopped arriving", "stall", this.#stallLimit));
    }, this.#stallLimit).unref();
    const onData = (chunk: Buffer): void => {
      stall.refresh();
      this.#write(chunk);
      if (decompressor) this.#checkCompressed();
      if (!this.#writing) return;
      source.pause();
      this.#writing.then(() => this.#isOver || source.resume(), ignore);
    };
    this.#stopListening = () => {
      clearTimeout(stall);
      if (inlet) request.unpipe(inlet);
      decompressor?.destroy();
      source.off("data", onData).pause();
    };

    source
      .on("data", onData)
      .on("end", () => this.#end())
      .resume();
    request.on("close", () => request.readableEnded || this.#abort(new ClientLeftError()));
    if (!inlet) return;
    decompressor.on("error", (error) =>
      this.#abort(new ParseError(`The body cannot be decompressed: ${toError(error).message}.`)),
    );
    request.pipe(inlet);
  }

  /** Joins the chunks that came while the decompressor was busy, as each write is a trip to another thread. */
  #inletTo(decompressor: Transform): Writable {
    return new Writable({
      writev: (writes, done) => {
        const bytes = Buffer.concat(writes.map(({ chunk }) => chunk as Buffer));
        this.#compressedSize += bytes.length;
        this.#checkCompressed();
        if (!this.#isOver) decompressor.write(bytes, () => done());
      },
      final: () =>
        IS_DENO && decompressor instanceof zlib().BrotliDecompress
          ? endBrotli(decompressor)
          : decompressor.end(),
    });
  }

  #checkCompressed(): void {
    try {
      this.#sink.checkCompressed(this.#compressedSize);
    } catch (error) {
      this.#abort(error);
    }
  }

  #write(chunk: Buffer): void {
    try {
      const written = this.#sink.write(chunk);
      if (!written) return;
      this.#writing = written;
      written.then(
        () => (this.#writing = undefined),
        (error: unknown) => this.#abort(error),
      );
    } catch (error) {
      this.#abort(error);
    }
  }

  #end(): void {
    if (this.#isOver) return;
    if (this.#writing) return void this.#writing.then(() => this.#end(), ignore);
    try {
      this.#resolve(this.#sink.end());
      this.#isOver = true;
      this.#stopListening?.();
    } catch (error) {
      this.#abort(error);
    }
  }
}

/** All that has arrived. In Node 26, `read()` gives only one chunk of it. */
function readBuffered(request: IncomingMessage): Buffer | null {
  const first = request.read() as Buffer | null;
  if (!first || request.readableLength === 0) return first;
  const chunks = [first];
  for (let chunk; (chunk = request.read() as Buffer | null);) chunks.push(chunk);
  return Buffer.concat(chunks);
}

function decompressorFor(encoding = "identity"): Transform | undefined {
  switch (encoding.toLowerCase()) {
    case "identity":
      return undefined;
    case "gzip":
    case "x-gzip":
      return zlib().createGunzip(ZLIB_OPTIONS);
    case "deflate":
      return zlib().createInflate(ZLIB_OPTIONS);
    case "br":
      return zlib().createBrotliDecompress(ZLIB_OPTIONS);
    default:
      throw new HttpError(
        415,
        `The Content-Encoding "${encoding}" is not supported. Use gzip, deflate or br.`,
      );
  }
}
