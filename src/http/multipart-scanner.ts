import { ParseError } from "./errors.js";

/** `headers` begins a part, and has a line break before each of its lines. */
export type MultipartEvent = { name: "headers" | "data"; bytes: Buffer } | { name: "partEnd" };

const CR = 0x0d;
const LF = 0x0a;
const TAB = 0x09;
const SPACE = 0x20;
const DASH = 0x2d;
const LINE_BREAK = Buffer.from("\r\n");
const BLANK_LINE = Buffer.from("\r\n\r\n");

const MAX_HEADERS = 16 * 1024;
const MAX_PADDING = 1024;
/** The standard's longest delimiter. `indexOf` can take quadratic time to look for a much longer one. */
const MAX_NEEDLE = 74;
/** For a shorter one, `indexOf` starts afresh at each carriage return, which is slower than walking. */
const MIN_NEEDLE = 8;
/** How far to walk on from a look-alike, as a call of `indexOf` for each of many would cost more. */
const NEARBY = 256;

const NO_MATCH = -1;
const UNDECIDED = -2;

/** Splits a multipart body (RFC 2046) into its parts, in linear time, wherever its chunks are cut. */
export class MultipartScanner {
  readonly #delimiter: Buffer;
  readonly #needle: Buffer;
  #state: "preamble" | "headers" | "data" | "epilogue" = "preamble";
  #events: MultipartEvent[] = [];
  /** The end of the last chunk, whose meaning depends on the next. */
  #held: Buffer = Buffer.alloc(0);
  /** The blank line after the headers is not data, but in a part with no content it begins the delimiter. */
  #isAtBlankLine = false;

  constructor(boundary: string) {
    this.#delimiter = Buffer.from(`\r\n--${boundary}`);
    this.#needle = this.#delimiter.subarray(0, MAX_NEEDLE);
  }

  get isComplete(): boolean {
    return this.#state === "epilogue";
  }

  scan(chunk: Buffer): MultipartEvent[] {
    const bytes = this.#held.length === 0 ? chunk : Buffer.concat([this.#held, chunk]);
    this.#events = [];
    let at = 0;
    let state;
    do {
      state = this.#state;
      if (state === "preamble") at = this.#skipPreamble(bytes);
      else if (state === "headers") at = this.#readHeaders(bytes, at);
      else if (state === "data") at = this.#readData(bytes, at);
      else at = bytes.length;
    } while (state !== this.#state);
    this.#held = bytes.subarray(at);
    return this.#events;
  }

  /** The first delimiter needs no line break before it. */
  #skipPreamble(bytes: Buffer): number {
    const at = bytes.indexOf(this.#needle.subarray(LINE_BREAK.length));
    if (at === -1) return Math.max(0, bytes.length - this.#needle.length);
    const end = this.#match(bytes, at, LINE_BREAK.length);
    if (end === NO_MATCH) throw malformed();
    return end === UNDECIDED ? at : this.#passDelimiter(bytes, end);
  }

  #readHeaders(bytes: Buffer, from: number): number {
    const end = bytes.indexOf(BLANK_LINE, from);
    if ((end === -1 ? bytes.length - BLANK_LINE.length : end) - from > MAX_HEADERS + LINE_BREAK.length) {
      throw new ParseError(`The headers of a multipart part are over ${MAX_HEADERS} bytes.`);
    }
    if (end === -1) return from;
    this.#events.push({ name: "headers", bytes: bytes.subarray(from, end) });
    this.#state = "data";
    this.#isAtBlankLine = true;
    return end + LINE_BREAK.length;
  }

  #readData(bytes: Buffer, from: number): number {
    const at = this.#findDelimiter(bytes, from);
    const start = this.#isAtBlankLine ? from + LINE_BREAK.length : from;
    if (at > from) this.#isAtBlankLine = false;
    if (at > start) this.#events.push({ name: "data", bytes: bytes.subarray(start, at) });
    const end = this.#match(bytes, at);
    if (end === UNDECIDED) return at;
    this.#events.push({ name: "partEnd" });
    return this.#passDelimiter(bytes, end);
  }

  #passDelimiter(bytes: Buffer, end: number): number {
    this.#state = bytes[end] === DASH ? "epilogue" : "headers";
    return end;
  }

  /** Where a delimiter begins, or may yet turn out to. */
  #findDelimiter(bytes: Buffer, from: number): number {
    const tail = bytes.length - this.#needle.length;
    const sought = this.#needle.length < MIN_NEEDLE ? CR : this.#needle;
    let at = from;
    while (at < bytes.length) {
      const found = bytes.indexOf(sought, at);
      at = found === -1 ? Math.max(at, tail) : found;
      for (const stop = Math.min(at + NEARBY, bytes.length); at < stop; at++) {
        const isBreak = bytes[at] === CR && (at + 1 === bytes.length || bytes[at + 1] === LF);
        if (isBreak && this.#match(bytes, at) !== NO_MATCH) return at;
      }
    }
    return at;
  }

  /** If a delimiter is at `at`, gives the place of the "--" or the line break that ends it. */
  #match(bytes: Buffer, at: number, skipped = 0): number {
    const delimiter = this.#delimiter;
    for (let index = skipped; index < delimiter.length; index++, at++) {
      if (at === bytes.length) return UNDECIDED;
      if (bytes[at] !== delimiter[index]) return NO_MATCH;
    }
    const isLast = bytes[at] === DASH;
    for (const most = at + MAX_PADDING; bytes[at] === SPACE || bytes[at] === TAB; at++) {
      if (at === most) throw malformed();
    }
    if (at === bytes.length) return UNDECIDED;
    if (!isLast && bytes[at] !== CR) return NO_MATCH;
    if (at + 1 === bytes.length) return UNDECIDED;
    return bytes[at + 1] === (isLast ? DASH : LF) ? at : NO_MATCH;
  }
}

export function malformed(): ParseError {
  return new ParseError("The multipart body is malformed, or does not use its boundary.");
}
