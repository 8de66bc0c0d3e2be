import { escapeHtml, scriptJson, toText, unicodeEscape } from "../../../support/escape.js";
import { attributeKind } from "./attributes.js";

// What runs while a page is rendered. A value goes through one escaper for each language around it, the innermost first.

const jsonTexts = new WeakSet<object>();

/**
 * What `json()` gives under `escape: context`, so that a script takes it as it is, however it gets there. It is no
 * subclass of String: in V8, declaring one slows every string method in the process.
 */
export function asJsonText(json: string): object {
  const text = Object(json) as object;
  jsonTexts.add(text);
  return text;
}

const isJsonText = (value: unknown): boolean => jsonTexts.has(value as object);

export const CODE_SCHEMES = ["javascript", "vbscript", "js", "data"];
/** Data that no browser runs, even as a page of its own. */
export const HARMLESS_DATA =
  /^data:(?:(?:image\/(?!svg)|audio\/|video\/|font\/)[\w.-]+|text\/(?:plain|csv|calendar|vcard)|application\/(?:json|pdf|octet-stream))[;,]/i;
/** What makes htmx run an attribute. */
export const SCRIPT_PREFIXES = ["js:", "javascript:"];
const RUNS_CODE = new RegExp(`^(?:${CODE_SCHEMES.join("|")}):`, "i");
/** Pictures with their sizes. The first may have none. */
const SRCSET = /^\s*(?:\S+,\s+)?(?:\S+\s+[\d.]+[wx]\s*(?:,\s*|$))+$/;
/** Words, numbers, plain strings and brackets. Nothing that ends a declaration or starts a comment. */
const CSS_VALUE = /^(?:[\w\s#%+,.()[\]\u0080-\uffff-]|\/(?!\*)|\*(?!\/)|"[\w .-]*"|'[\w .-]*')*$/;

const entity = (character: string): string => `&#${character.codePointAt(0)};`;
const percent = (character: string): string =>
  `%${character.charCodeAt(0).toString(16).toUpperCase().padStart(2, "0")}`;
const encode = (value: unknown): string => encodeURIComponent(toText(value).replace(/\p{Cs}/gu, "\uFFFD"));

/** Drops the characters that a browser skips in a URL. */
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

/** A second slash would begin another site's name. */
const afterRoot = (path: string): string => path.replace(/^[/\\]/, percent);

function cssString(value: unknown): string {
  return toText(value).replace(
    /[^\w./:?=%#\u0080-\uffff-]/g,
    (character) => `\\${character.charCodeAt(0).toString(16)} `,
  );
}

const scriptJsonText = (value: unknown): string =>
  (toText(value) || "null").replace(/[<>&'\u2028\u2029]/g, unicodeEscape);

/** The space keeps a minus from joining one before it. htmx would end a string at `\"`. */
const asOperand = (json: string): string =>
  json.replace(/^-|\\./g, (found) => (found === "-" ? " -" : found === '\\"' ? "\\u0022" : found));

/** For a value that code turns into a URL. It keeps its type. */
function boundUrl(value: unknown): unknown {
  const url: unknown = isJsonText(value) ? JSON.parse(toText(value)) : value;
  return runsCode(withoutBlanks(toText(url))) ? "#blocked" : value;
}

const filterText = (value: unknown): string => toText(value).replace(/[[\],;]/g, unicodeEscape);

/** htmx runs a question that starts like a script. An invisible word joiner in front prevents that. */
function question(value: unknown): string {
  const start = toText(value).trimStart();
  const isRisky =
    start !== "" && SCRIPT_PREFIXES.some((prefix) => prefix.startsWith(start.slice(0, prefix.length)));
  return (isRisky ? "\u2060" : "") + toText(value);
}

const ESCAPERS = {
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
  urlAfterRoot: (value: unknown) => afterRoot(urlPath(value)),
  urlEncodedAfterRoot: (value: unknown) => afterRoot(toText(value)),
  /** With nothing between them, the slashes around it would do the same. */
  urlFirstSegment: (value: unknown) => afterRoot(urlPath(value)) || ".",
  /** Diallers and mail programs want these two as they are. */
  urlAddress: (value: unknown) => encode(value).replace(/%40|%2B/g, decodeURIComponent),
  urlQuery: (value: unknown) => (value instanceof URLSearchParams ? value.toString() : encode(value)),
  urlComponent: encode,
  /** For what is encoded already. A colon could still finish a scheme. */
  urlEncoded: (value: unknown) => toText(value).replace(/^[^/?#]+/, (first) => first.replaceAll(":", "%3A")),
  /** Where a space, a comma or a quote would end the URL. */
  urlInList: (value: unknown) => toText(value).replace(/[\t\n\f\r '"]|^,|,$/g, percent),
  srcset: (value: unknown): string =>
    SRCSET.test(toText(value)) ? toText(value) : ESCAPERS.urlInList(value),
  number: (value: unknown) => (/^[\d.]*[wxh]?$/.test(toText(value)) ? toText(value) : "blocked"),

  scriptValue: (value: unknown) => asOperand(isJsonText(value) ? toText(value) : scriptJson(value)),
  scriptJson: (value: unknown) => asOperand(scriptJsonText(value)),
  scriptString: (value: unknown) =>
    toText(value).replace(/["'`\\<>&/${\p{Cc}\p{Cs}\u2028\u2029]/gu, unicodeEscape),
  /** After the start of what could become `</script` or `<!--`. */
  scriptAfterTag: (value: unknown) => toText(value).replace(/[^]/g, unicodeEscape),
  scriptComment: (value: unknown) => toText(value).replace(/[^\w ]/g, unicodeEscape),
  scriptPattern: (value: unknown) => toText(value).replace(/\W/g, unicodeEscape) || "(?:)",
  boundUrl,
  boundJson: (value: unknown) => boundUrl(asJsonText(scriptJsonText(value))),

  cssValue,
  cssString,
  /** An escaped line break is nothing, but ends an escape that would take the value's letters for its digits. */
  cssAfterEscape: (value: unknown) => `\\\n${cssString(value)}`,

  trigger: (value: unknown) => (/[[\]]/.test(toText(value)) ? "blocked" : toText(value)),
  filterText,
  filterValue: (value: unknown) => toText(value).replace(/"[^"]*"/g, filterText),
  keyword: (value: unknown) => (/^[\w#-]*$/.test(toText(value)) ? toText(value) : "blocked"),
  question,
  questionRest: (value: unknown) => `\u2060${toText(value)}`,
  questionEnd: toText,
};

export type EscaperName = keyof typeof ESCAPERS;

function isPlainName(name: string): boolean {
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
