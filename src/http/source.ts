import { Readable } from "node:stream";
import { toJson } from "../support/json.js";
import { ignore } from "../support/maybe.js";

export type Chunk = string | Uint8Array;

/** A Node stream, a web stream, a generator, or a list. */
export type Streamable<T> = AsyncIterable<T> | Iterable<T>;

/** A body that is produced while it is sent. */
export interface Source {
  /** Undefined at the end. */
  next(): Promise<Chunk | undefined>;
  /** Must not wait: a generator that is stuck in an `await` returns only once that settles. */
  close(): void;
}

export function toSource<T>(
  items: Streamable<T>,
  format: (item: T) => Chunk,
  onError: (error: unknown) => void,
): Source {
  const { iterator, close } = iterate(items);
  return {
    async next() {
      const { done, value } = await iterator.next();
      return done ? undefined : format(value);
    },
    close() {
      new Promise((resolve) => resolve(close())).catch(onError);
    },
  };
}

type AnyIterator<T> = { next(): IteratorResult<T> | Promise<IteratorResult<T>> };

function iterate<T>(items: Streamable<T>): { iterator: AnyIterator<T>; close: () => unknown } {
  if (typeof items === "function")
    throw new TypeError("A stream cannot be a function. Call it, and pass what it gives.");
  if (isNodeStream(items)) {
    // It may fail before it is first read, and an error with no listener ends the process.
    items.on("error", ignore);
    const stream = Symbol.asyncIterator in items ? items : new Readable({ objectMode: true }).wrap(items);
    stream.on("error", ignore);
    return { iterator: stream[Symbol.asyncIterator](), close: () => items.destroy() };
  }
  if (isWebStream(items)) {
    // Unlike an iterator's `return`, `cancel` does not queue behind a pending read.
    const reader = items.getReader();
    return {
      iterator: { next: () => reader.read() as Promise<IteratorResult<T>> },
      close: () => reader.cancel().catch(ignore),
    };
  }
  const iterator = isAsyncIterable(items) ? items[Symbol.asyncIterator]() : items[Symbol.iterator]();
  return { iterator, close: () => iterator.return?.() };
}

// By their methods, since packages such as readable-stream and streamx have classes of their own.
function isNodeStream(value: unknown): value is Readable {
  const { on, pipe, destroy } = value as Partial<Readable>;
  return typeof on === "function" && typeof pipe === "function" && typeof destroy === "function";
}

function isWebStream(value: unknown): value is ReadableStream {
  return typeof (value as Partial<ReadableStream>).getReader === "function";
}

export function isAsyncIterable(value: object): value is AsyncIterable<unknown> {
  return typeof (value as Partial<AsyncIterable<unknown>>)[Symbol.asyncIterator] === "function";
}

export function asChunk(item: unknown): Chunk {
  if (typeof item === "string" || item instanceof Uint8Array) return item;
  throw new TypeError(`A stream must give strings or bytes, not a value of type ${typeof item}.`);
}

/** One server-sent event. `data` that is not a string is sent as JSON. */
export interface ServerEvent {
  data: unknown;
  event?: string;
  id?: string | number;
  /** How long the browser waits before it reconnects, in milliseconds. */
  retry?: number;
}

const EVENT_FIELDS = ["event", "id", "retry"] as const;

/** Anything but a `ServerEvent` is the data of an unnamed event. */
export function formatEvent(item: unknown): string {
  const event = isServerEvent(item) ? item : { data: item };
  let text = "";
  for (const field of EVENT_FIELDS) {
    const value = event[field];
    if (value !== undefined) text += `${field}: ${String(value).replace(/[\r\n\0]/g, " ")}\n`;
  }
  const data = typeof event.data === "string" ? event.data : toJson(event.data);
  return `${text}data: ${data.replace(/\r\n?|\n/g, "\ndata: ")}\n\n`;
}

function isServerEvent(item: unknown): item is ServerEvent {
  if (typeof item !== "object" || item === null || !("data" in item)) return false;
  return Object.keys(item).every((key) => key === "data" || EVENT_FIELDS.some((field) => field === key));
}
