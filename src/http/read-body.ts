import type { IncomingMessage } from "node:http";
import type { Readable, Transform } from "node:stream";
import { ClientLeftError, HttpError, LimitError, ParseError, toError } from "./errors.js";
import { lazyPackage } from "./lazy.js";
import { ignore, type MaybePromise } from "./maybe.js";

const zlib = lazyPackage<typeof import("node:zlib")>("node:zlib");

export interface BodySink<T> {
  /** A promise holds the next chunk back until it settles. */
  write(chunk: Buffer): MaybePromise<void>;
  end(): MaybePromise<T>;
}

export interface Reading<T> {
  result: Promise<T>;
  abort(error: Error): void;
}

/**
 * Feeds a request's decompressed body to a sink. A failure leaves the connection open, which
 * `pipeline` and `for await` do not, so that the refusal can still be sent.
 */
export function readBody<T>(request: IncomingMessage, stallLimit: number, sink: BodySink<T>): Reading<T> {
  let resolve!: (value: MaybePromise<T>) => void;
  let reject!: (error: unknown) => void;
  const result: Promise<T> = new Promise((onValue, onError) => {
    resolve = onValue;
    reject = (error) => {
      // The handler may never await it.
      result.catch(ignore);
      onError(error);
    };
  });

  const decompressor = decompressorFor(request.headers["content-encoding"]);
  const source: Readable = decompressor ?? request;
  const stall = setTimeout(onStall, stallLimit).unref();
  let writing: Promise<void> | undefined;
  /** Since the timer was last set. Setting it again for each chunk would cost more. */
  let hasPaused = true;
  let isOver = false;

  function abort(error: unknown): void {
    if (isOver) return;
    isOver = true;
    clearTimeout(stall);
    if (decompressor) request.unpipe(decompressor);
    decompressor?.destroy();
    source.off("data", onData).pause();
    // The sink may be cleaned up as soon as the result settles, so it must be idle by then.
    const fail = (): void => reject(error);
    if (writing) writing.then(fail, fail);
    else fail();
  }

  function onStall(): void {
    if (hasPaused && !writing)
      return abort(new LimitError(408, "The request's body stopped arriving", "stall", stallLimit));
    hasPaused = true;
    stall.refresh();
  }

  function onData(chunk: Buffer): void {
    hasPaused = false;
    try {
      const written = sink.write(chunk);
      if (!written) return;
      source.pause();
      writing = written;
      written.then(() => {
        writing = undefined;
        if (!isOver) source.resume();
      }, abort);
    } catch (error) {
      abort(error);
    }
  }

  function onEnd(): void {
    if (isOver) return;
    if (writing) return void writing.then(onEnd, abort);
    isOver = true;
    clearTimeout(stall);
    try {
      resolve(sink.end());
    } catch (error) {
      reject(error);
    }
  }

  function onClose(): void {
    if (!request.readableEnded) abort(new ClientLeftError());
  }

  source.on("data", onData).on("end", onEnd);
  if (request.destroyed) onClose();
  else request.on("close", onClose);
  if (decompressor) {
    decompressor.on("error", (error) => {
      abort(new ParseError(`The body cannot be decompressed: ${toError(error).message}.`));
    });
    request.pipe(decompressor);
  }
  return { result, abort };
}

function decompressorFor(encoding = "identity"): Transform | undefined {
  switch (encoding.toLowerCase()) {
    case "identity":
      return undefined;
    case "gzip":
    case "x-gzip":
      return zlib().createGunzip();
    case "deflate":
      return zlib().createInflate();
    case "br":
      return zlib().createBrotliDecompress();
    default:
      throw new HttpError(
        415,
        `The Content-Encoding "${encoding}" is not supported. Use gzip, deflate or br.`,
      );
  }
}
