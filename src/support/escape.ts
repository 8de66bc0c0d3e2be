import { bunEscapeHtml } from "./platform.js";

/** ">" comes after the other four characters that are escaped, and before all letters. */
const LAST_ESCAPED = 62;

/** Text for an HTML element or a quoted attribute. Null and undefined give nothing. */
export function escapeHtml(value: unknown): string {
  if (typeof value === "number") return `${value}`;
  const text = toText(value);
  // Bun's own is faster there, and differs only in how it spells an apostrophe.
  if (bunEscapeHtml && !text.includes("'")) return bunEscapeHtml(text);
  let escaped = "";
  let copied = 0;
  for (let index = 0; index < text.length; index++) {
    const code = text.charCodeAt(index);
    const entity = code > LAST_ESCAPED ? undefined : entityOf(code);
    if (entity === undefined) continue;
    escaped += text.slice(copied, index) + entity;
    copied = index + 1;
  }
  return copied === 0 ? text : escaped + text.slice(copied);
}

export function toText(value: unknown): string {
  // oxlint-disable-next-line typescript/no-base-to-string -- templates print whatever they are given
  return typeof value === "string" ? value : String(value ?? "");
}

function entityOf(code: number): string | undefined {
  switch (code) {
    case 34:
      return "&quot;";
    case 38:
      return "&amp;";
    case 39:
      return "&#39;";
    case 60:
      return "&lt;";
    case 62:
      return "&gt;";
    default:
      return undefined;
  }
}

export function unicodeEscape(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** JSON that cannot end a script element or open a comment in it. */
export function scriptJson(value: unknown): string {
  return (JSON.stringify(value) ?? "null").replace(/[<>&'\u2028\u2029]/g, unicodeEscape);
}

/** Text that cannot start a new line of a log, or steer a terminal. */
export function escapeControls(text: string): string {
  return text.replace(/[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu, unicodeEscape);
}

/** Percent-encodes what a URL may not hold, and leaves existing escapes alone. */
export function encodeLocation(url: string): string {
  return url.replace(/[^\w!#$%&'()*+,\-./:;=?@[\]~]+|%(?![\da-f]{2})/gi, (text) =>
    Buffer.from(text).toString("hex").toUpperCase().replace(/../g, "%$&"),
  );
}
