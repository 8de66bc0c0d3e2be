import { isUtf8 } from "node:buffer";
import { readFileSync } from "node:fs";
import { ConfigError } from "./errors.js";

const UTF8_LABEL = /^utf-?8$/i;

export type Decode = (bytes: Buffer) => string;

const decodeUtf8: Decode = (bytes) => bytes.toString();

/** A decoder that keeps a byte-order mark and replaces bad bytes, as forms require. An unknown charset throws. */
export function textDecoder(charset: string | undefined): Decode {
  if (charset === undefined || UTF8_LABEL.test(charset)) return decodeUtf8;
  const decoder = new TextDecoder(charset, { ignoreBOM: true });
  // Outside streaming mode, Node 20 reads windows-1252 as Latin-1 and loses the euro sign.
  return (bytes) => decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** The encoding that a document's first bytes give away. */
export function sniffCharset(bytes: Buffer): string | undefined {
  const [first, second] = bytes;
  if (first === 0xef && second === 0xbb && bytes[2] === 0xbf) return "utf-8";
  if ((first === 0xff && second === 0xfe) || (first && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second)) return "utf-16be";
  return undefined;
}

/** A whole document without its byte-order mark; undefined if it should be UTF-8 and is not. */
export function decodeDocument(
  bytes: Buffer,
  declared?: string,
  decoderOf = textDecoder,
): string | undefined {
  const charset = sniffCharset(bytes) ?? declared;
  const text = decoderOf(charset)(bytes);
  if (text.includes("\uFFFD") && (charset === undefined || UTF8_LABEL.test(charset)) && !isUtf8(bytes))
    return undefined;
  return text.charCodeAt(0) === 0xfeff ? text.slice(1) : text;
}

/** Reads a file that a person saved, with "\n" for every kind of line end. */
export function readTextFile(file: string): string {
  const bytes = readFileSync(file);
  const text = decodeDocument(bytes);
  if (text !== undefined && !text.includes("\0")) return text.replace(/\r\n?/g, "\n");

  const lines = bytes.toString("latin1").split(/\r\n?|\n/);
  const bad = lines.findIndex((line) => !isUtf8(Buffer.from(line, "latin1")));
  throw new ConfigError(
    "This is not UTF-8 or UTF-16 text, and its encoding cannot be guessed. Save it as UTF-8.",
    {
      file,
      line: Math.max(bad, 0) + 1,
    },
  );
}

/** The line and column, from 1, of an offset in a text. */
export function positionAt(text: string, offset: number): { line: number; column: number } {
  const lines = text.slice(0, offset).split("\n");
  return { line: lines.length, column: lines.at(-1)!.length + 1 };
}

const BOOLEANS = new Map([
  ...["true", "1", "yes", "on"].map((word) => [word, true] as const),
  ...["false", "0", "no", "off"].map((word) => [word, false] as const),
]);

export function parseBoolean(text: string): boolean | undefined {
  return BOOLEANS.get(text.toLowerCase());
}

/** Decimal notation only: `Number` alone reads "" as 0 and "0x10" as 16. */
export function parseNumber(text: string): number | undefined {
  const value = /^[-+]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+]?\d+)?$/i.test(text) ? Number(text) : NaN;
  return Number.isFinite(value) ? value + 0 : undefined;
}
