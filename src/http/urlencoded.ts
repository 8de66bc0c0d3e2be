import type { Decode } from "../support/text.js";
import { LimitError } from "./errors.js";

const AMPERSAND = 0x26;
const EQUALS = 0x3d;
const PERCENT = 0x25;
const PLUS = 0x2b;
const SPACE = 0x20;

/** The value of each byte as a hexadecimal digit, or -1. */
const HEX = Int8Array.from({ length: 256 }, (_, byte) =>
  "0123456789abcdef".indexOf(String.fromCharCode(byte).toLowerCase()),
);

/** Parses a form. `URLSearchParams` alone knows no charset but UTF-8, and cannot stop at a number of fields. */
export function parseUrlencoded(bytes: Buffer, decode: Decode, maxFields: number): URLSearchParams {
  const fields = new URLSearchParams();
  // Decoded in place, and the body itself may still be asked for.
  const copy = Buffer.from(bytes);
  const read = (from: number, to: number): string =>
    from < to ? decode(percentDecode(copy.subarray(from, to), SPACE)) : "";
  for (let start = 0; start < copy.length; start++) {
    if (copy[start] === AMPERSAND) continue;
    if (fields.size === maxFields) throw tooManyFields(maxFields);
    const next = copy.indexOf(AMPERSAND, start);
    const end = next === -1 ? copy.length : next;
    let equals = start;
    while (equals < end && copy[equals] !== EQUALS) equals++;
    fields.append(read(start, equals), read(equals + 1, end));
    start = end;
  }
  return fields;
}

export function tooManyFields(maxFields: number): LimitError {
  return new LimitError(413, "The form has too many fields", "fields", maxFields);
}

/** Writes over `bytes`. A "%" that starts no escape stays, and a "+" becomes `plus`. */
export function percentDecode(bytes: Buffer, plus = PLUS): Buffer {
  const end = bytes.length;
  let length = 0;
  for (let at = 0; at < end; at++) {
    let byte = bytes[at]!;
    if (byte === PLUS) {
      byte = plus;
    } else if (byte === PERCENT && at + 2 < end) {
      const escaped = (HEX[bytes[at + 1]!]! << 4) | HEX[bytes[at + 2]!]!;
      if (escaped >= 0) {
        byte = escaped;
        at += 2;
      }
    }
    bytes[length++] = byte;
  }
  return length === end ? bytes : bytes.subarray(0, length);
}
