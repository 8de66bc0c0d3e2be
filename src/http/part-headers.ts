import type { Decode } from "../support/text.js";
import { ParseError } from "./errors.js";
import { parameterOf } from "./header-value.js";
import { malformed } from "./multipart-scanner.js";
import { percentDecode } from "./urlencoded.js";

export interface PartHeaders {
  field: string;
  /** Undefined for a text field, and empty for a file input that was left alone. */
  fileName: string | undefined;
  type: string | undefined;
  isBase64: boolean;
}

// A line is a header, or else is indented and continues the one before.
const BAD_LINE = /\r(?!\n(?:[ \t]|[\w!#$%&'*+.^`|~-]+:))/;
const DISPOSITION = headerPattern("content-disposition");
const TYPE = headerPattern("content-type");
const ENCODING = headerPattern("content-transfer-encoding");

function headerPattern(name: string): RegExp {
  return new RegExp(String.raw`\n${name}:([^\r\n]*(?:\r\n[ \t][^\r\n]*)*)`, "i");
}

/** `text` has a line break before each header. */
export function readPartHeaders(text: string, decoderFor: (charset?: string) => Decode): PartHeaders {
  if (BAD_LINE.test(text)) throw malformed();
  const header = (pattern: RegExp): string | undefined =>
    pattern.exec(text)?.[1]!.replaceAll("\r\n", "").trim();

  const disposition = header(DISPOSITION) ?? "";
  const field = parameterOf(disposition, "name");
  if (field === undefined) throw new ParseError("A multipart part has no name.");
  return {
    field: unescapeName(field),
    fileName: fileNameOf(disposition, decoderFor),
    type: header(TYPE),
    isBase64: header(ENCODING)?.toLowerCase() === "base64",
  };
}

function fileNameOf(disposition: string, decoderFor: (charset?: string) => Decode): string | undefined {
  if (!/filename/i.test(disposition)) return undefined;
  const [, charset, encoded] =
    /^([\w-]+)'[\w-]*'(.*)$/.exec(parameterOf(disposition, "filename*") ?? "") ?? [];
  if (encoded) return decoderFor(charset)(percentDecode(Buffer.from(encoded, "latin1")));
  const plain = parameterOf(disposition, "filename");
  return plain && unescapeName(plain);
}

// The only three escapes that browsers write into a name.
function unescapeName(name: string): string {
  if (!name.includes("%")) return name;
  return name.replace(/%22/g, '"').replace(/%0D/g, "\r").replace(/%0A/g, "\n");
}
