import type { Transform } from "node:stream";
import { lazyPackage } from "../support/lazy.js";
import { ignore } from "../support/maybe.js";
import { ParseError } from "./errors.js";

type EventName =
  "partBegin" | "headerField" | "headerValue" | "headerEnd" | "headersEnd" | "partData" | "partEnd" | "end";

interface RawEvent {
  name: EventName;
  buffer?: Buffer;
  start?: number;
  end?: number;
}

export interface MultipartEvent {
  name: EventName;
  pieces: Buffer[];
}

// Only formidable's tokenizer is used. The layer above it throws outside any promise on some headers,
// leaks files after an error, and tells files from fields by their type.
const formidable = lazyPackage<{
  MultipartParser: new () => Transform & { initWithBoundary(boundary: string): void };
}>("formidable");

/** Returns a function that turns each chunk of a multipart body into events. */
export function multipartTokenizer(boundary: string): (chunk: Buffer) => MultipartEvent[] {
  const parser = new (formidable().MultipartParser)();
  parser.initWithBoundary(boundary);
  parser.on("error", ignore);

  let input: Buffer;
  let events: MultipartEvent[];
  // Taken as they are pushed: the parser writes over its look-behind buffer before a reader would see it.
  parser.push = ({ name, buffer, start, end }: RawEvent): boolean => {
    if (!buffer || events.at(-1)?.name !== name) events.push({ name, pieces: [] });
    const piece = buffer?.subarray(start, end);
    if (piece) events.at(-1)!.pieces.push(buffer === input ? piece : Buffer.from(piece));
    return true;
  };

  return (chunk) => {
    input = chunk;
    events = [];
    parser.write(chunk);
    if (parser.errored)
      throw new ParseError("The multipart body is malformed, or does not use its boundary.");
    return events;
  };
}
