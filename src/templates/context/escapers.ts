import { escapeHtml, scriptJson, toText, unicodeEscape } from "../../support/escape.js";
import { attributeKind } from "./attributes.js";

// What runs while a page is rendered. A value goes through one escaper for each language around it, the innermost first.

/** What `json()` gives under `escape: context`, so that a script takes it as it is, however it gets there. */
export class JsonText extends String {}

export const CODE_SCHEMES = ["javascript", "vbscript", "js", "data"];
/** Data that no browser runs, even as a page of its own. */
export const HARMLESS_DATA =
  /^data:(?:(?:image\/(?!svg)|audio\/|video\/|font\/)[\w.-]+|text\/(?:plain|csv|calendar|vcard)|application\/(?:json|pdf|octet-stream))[;,]/i;
const RUNS_CODE = new RegExp(`^(?:${CODE_SCHEMES.join("|")}):`, "i");
const SRCSET = /^\s*(?:\S+ [\d.]+[wx]\s*(?:,\s*|$))+$/;
/** Words, numbers, plain strings and brackets. Nothing that ends a declaration or starts a comment. */
const CSS_VALUE = /^(?:[\w\s#%+,.()[\]\u0080-\uffff-]|\/(?!\*)|\*(?!\/)|"[\w .-]*"|'[\w .-]*')*$/;

const entity = (character: string): string => `&#${character.codePointAt(0)};`;
const percent = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
const encode = (value: unknown): string => encodeURIComponent(toText(value).replace(/\p{Cs}/gu, "\uFFFD"));

/** As a browser reads a URL. */
export function withoutBlanks(url: string): string {
  // oxlint-disable-next-line no-control-regex -- these are what browsers skip
  return url.replace(/^[\0- ]+|[\t\n\r]/g, "");
}

function blocking(
  isBlocked: (url: string) => boolean,
  instead = "about:invalid",
): (value: unknown) => string {
  return (value) => {
    const text = toText(value);
    return text.includes(":") && isBlocked(withoutBlanks(text)) ? instead : text;
  };
}

const runsCode = (url: string): boolean => RUNS_CODE.test(url) && !HARMLESS_DATA.test(url);

function html(value: unknown): string {
  // A browser reads a carriage return as a line feed.
  const hasReturn = typeof value === "string" && value.includes("\r");
  return hasReturn ? escapeHtml(value).replaceAll("\r", "&#13;") : escapeHtml(value);
}

const unquoted = (value: unknown): string => html(value).replace(/[\t\n\f =`]/g, entity);

/** A browser would take "../" as a step up, so a value with one stays in one segment. */
function urlPath(value: unknown): string {
  if (value instanceof URLSearchParams) return value.toString();
  const encoded = encode(value);
  return /(?:^|%2F)\.\.?(?:%2F|$)/.test(encoded) ? encoded : encoded.replaceAll("%2F", "/");
}

function cssValue(value: unknown): string {
  const text = toText(value);
  let brackets = text.replace(/[^()[\]]/g, "");
  for (let depth = 0; depth < 16; depth++) brackets = brackets.replace(/\(\)|\[\]/g, "");
  const loads = /(?:^\s*|url|src|image|image-set|expression)\(|^\*|\/$/i.test(text);
  return brackets === "" && !loads && CSS_VALUE.test(text) ? text : "blocked";
}

export const ESCAPERS = {
  html,
  comment: (value: unknown) => html(value).replace(/[-!\]]/g, entity),
  unquoted,
  /** With no value at all, the next attribute would be taken for it. */
  unquotedWhole: (value: unknown) => unquoted(value) || '""',
  unquotedLast: (value: unknown) => `${unquoted(value) || '""'} `,
  headingLevel: (value: unknown) => (/^[1-6]$/.test(toText(value)) ? toText(value) : "6"),
  attributeNames: (value: unknown) =>
    toText(value)
      .replace(/\S+/g, (name) => (isPlainName(name) ? name : "data-blocked"))
      .replace(/\s/g, " "),

  link: blocking(runsCode, "#blocked"),
  url: blocking(runsCode),
  /** Nothing in an image runs, so any data will do. */
  imageUrl: blocking((url) => RUNS_CODE.test(url) && !/^data:/i.test(url)),
  scriptUrl: blocking((url) => RUNS_CODE.test(url) || /^blob:/i.test(url)),
  animatedUrl: blocking(
    (urls) => urls.split(";").some((url) => RUNS_CODE.test(withoutBlanks(url))),
    "#blocked",
  ),
  urlHost: (value: unknown) => encode(value).replace(/%3A(?=\d+$)/, ":"),
  urlPath,
  /** A second slash would begin another site's name. */
  urlAfterRoot: (value: unknown) => urlPath(value).replace(/^\//, "%2F"),
  urlQuery: (value: unknown) => (value instanceof URLSearchParams ? value.toString() : encode(value)),
  urlComponent: encode,
  /** For what is encoded already. A colon could still finish a scheme. */
  urlEncoded: (value: unknown) => toText(value).replace(/^[^/?#]+/, (first) => first.replaceAll(":", "%3A")),
  /** Where a space, a comma or a quote would end the URL. */
  urlInList: (value: unknown) => toText(value).replace(/[\t\n\f\r '"]|^,|,$/g, percent),
  srcset: (value: unknown): string =>
    SRCSET.test(toText(value)) ? toText(value) : ESCAPERS.urlInList(value),
  number: (value: unknown) => (/^[\d.]*[wxh]?$/.test(toText(value)) ? toText(value) : "0"),

  scriptValue: (value: unknown): string =>
    // The space keeps a minus from joining one before it.
    (value instanceof JsonText ? value.toString() : scriptJson(value)).replace(/^-/, " -"),
  scriptJson: (value: unknown) =>
    (toText(value) || "null").replace(/[<>&'\u2028\u2029]/g, unicodeEscape).replace(/^-/, " -"),
  scriptString: (value: unknown) =>
    toText(value).replace(/["'`\\<>&/${\p{Cc}\p{Cs}\u2028\u2029]/gu, unicodeEscape),
  /** After the start of what could become `</script` or `<!--`. */
  scriptAfterTag: (value: unknown) => toText(value).replace(/[^]/g, unicodeEscape),
  scriptComment: (value: unknown) => toText(value).replace(/[^\w ]/g, unicodeEscape),
  scriptPattern: (value: unknown) => toText(value).replace(/\W/g, unicodeEscape) || "(?:)",
  /** For a value that code turns into a URL. It keeps its type. */
  boundUrl: (value: unknown): unknown =>
    runsCode(withoutBlanks(toText(value).replace(/^"/, ""))) ? "#blocked" : value,

  cssValue,
  cssString: (value: unknown) =>
    toText(value).replace(
      /[^\w./:?=%#\u0080-\uffff-]/g,
      (character) => `\\${character.charCodeAt(0).toString(16)} `,
    ),

  trigger: (value: unknown) => (/[[\]]/.test(toText(value)) ? "blocked" : toText(value)),
  /** htmx runs a question that starts like a script. A word joiner before it is not seen. */
  question: (value: unknown) => toText(value).replace(/^(?=\s*(?:js|javascript):)/, "\u2060"),
};

export type EscaperName = keyof typeof ESCAPERS;

export function isPlainName(name: string): boolean {
  return /^[a-z][\w-]*$/i.test(name) && attributeKind("", name.toLowerCase()) === "plain";
}

/** How one `<%= %>` is printed. */
export interface Recipe {
  steps: EscaperName[];
  /** The value ends an attribute's name that begins like this. */
  namePrefix?: string;
  /** The text before it ends in what could become an entity. */
  followsAmpersand?: boolean;
  /** It may come first in a `<pre>` or `<textarea>`, where a browser drops one line break. */
  mayLoseNewline?: boolean;
}

export type Printer = (value: unknown, printed: string) => string;

export function printerFor({ steps, namePrefix, followsAmpersand, mayLoseNewline }: Recipe): Printer {
  const all: ((value: unknown) => unknown)[] = steps.map((name) => ESCAPERS[name]);
  if (namePrefix) all.unshift((value) => (isPlainName(namePrefix + toText(value)) ? value : "blocked"));
  // In an attribute, a name before "=" is never an entity, so the usual query stays as it is.
  const risky = /^url(?:Query|Encoded)$/.test(steps[0]!) ? /^(?!\w+=)[\w#;]/ : /^[\w#;]/;
  if (followsAmpersand) all.push((text) => (text as string).replace(risky, entity));
  const print = all.reduce((inner, outer) => (value) => outer(inner(value))) as (value: unknown) => string;
  if (!mayLoseNewline) return print;
  return (value, printed) => {
    const text = print(value);
    return text.startsWith("\n") && (printed === "" || printed.endsWith(">")) ? `\n${text}` : text;
  };
}
