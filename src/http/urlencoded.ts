import type { Decode } from "../support/text.js";
import { LimitError } from "./errors.js";

/** `URLSearchParams` alone knows no charset but UTF-8, and cannot stop at a number of fields. */
export function parseUrlencoded(bytes: Buffer, decode: Decode, maxFields: number): URLSearchParams {
  const fields = new URLSearchParams();
  for (const [pair] of bytes.toString("latin1").matchAll(/[^&]+/g)) {
    if (fields.size === maxFields) throw tooManyFields(maxFields);
    const equals = pair.indexOf("=");
    const name = equals === -1 ? pair : pair.slice(0, equals);
    const value = equals === -1 ? "" : pair.slice(equals + 1);
    fields.append(
      decode(percentDecode(name.replaceAll("+", " "))),
      decode(percentDecode(value.replaceAll("+", " "))),
    );
  }
  return fields;
}

export function tooManyFields(maxFields: number): LimitError {
  return new LimitError(413, "The form has too many fields", "fields", maxFields);
}

/** Takes one byte per character. A "%" that starts no escape stays. */
export function percentDecode(text: string): Buffer {
  const bytes = Buffer.from(text, "latin1");
  if (!text.includes("%")) return bytes;
  let length = 0;
  for (let index = 0; index < bytes.length; index++) {
    const escaped = text[index] === "%" ? hexDigit(bytes[index + 1]) * 16 + hexDigit(bytes[index + 2]) : NaN;
    if (Number.isNaN(escaped)) {
      bytes[length++] = bytes[index]!;
    } else {
      bytes[length++] = escaped;
      index += 2;
    }
  }
  return bytes.subarray(0, length);
}

function hexDigit(byte = 0): number {
  return Number.parseInt(String.fromCharCode(byte), 16);
}
