import type { Tokenizer, TokenizerCallbacks } from "htmlparser2";
import { lazyPackage } from "../../../support/lazy.js";
import { ignore } from "../../../support/maybe.js";

// Finds the state of a browser's HTML tokenizer after some text.

const htmlparser = lazyPackage<typeof import("htmlparser2")>("htmlparser2");

/** Stands for a printed value. Escaping keeps a value from changing the context, so any character would do. */
export const HOLE = "\uE000";

interface OpenTag {
  element: string;
  attributes: Map<string, string>;
}

/** `before` is what has been read of the name, the value or the content, with a value's entities decoded. */
export type Spot =
  | { kind: "text"; dropsNewline: boolean }
  | { kind: "comment" }
  | { kind: "tagName"; before: string }
  | ({ kind: "attributeName"; before: string; awaiting: string } & OpenTag)
  | ({ kind: "attribute"; name: string; quote: string; before: string } & OpenTag)
  | ({ kind: "content"; before: string } & OpenTag);

export interface Markup {
  /** From the start of what is not finished. Reading it again gives the same spot. */
  source: string;
  /** The open svg and math elements, and those inside them that hold HTML again. */
  foreign: readonly string[];
  spot: Spot;
}

export const START: Markup = { source: "", foreign: [], spot: { kind: "text", dropsNewline: false } };

/** The start of an entity, which a value could finish. */
export const OPEN_ENTITY = /&[#\w]*$/;

const RAW_TEXT = /^(?:script|style|textarea|title|xmp|iframe|noembed|noframes|plaintext)$/;
const HOLDS_HTML = /^(?:foreignobject|desc|title|m[inos]|mtext|annotation-xml)$/;
/** Appended to the markup: a letter, whose token shows the context, and then whatever could close that token. */
const PROBE = `x "' -->]]>`;

/** `onTag` gets each start tag's name, and where in `text` that name ends. */
export function advance(
  from: Markup,
  text: string,
  onTag?: (element: string, nameEnd: number) => void,
): Markup {
  const source = from.source + text;
  const reader = new Reader(source, from.foreign, (element, nameEnd) => {
    if (nameEnd > from.source.length) onTag?.(element, nameEnd - from.source.length);
  });
  return reader.read();
}

/** htmlparser2 is told that no element is special, since it is wrong about some. Their content is skipped here. */
class Reader implements TokenizerCallbacks {
  readonly #source: string;
  readonly #onTag: (element: string, nameEnd: number) => void;
  #foreign: readonly string[];
  #tokenizer!: Tokenizer;
  /** Where the present tokenizer began, and where the next must. */
  #base = 0;
  #restart = 0;
  /** Where the construct that is being read began. */
  #start = 0;
  #lastTag: { element: string; start: number; end: number } | undefined;
  #tag: OpenTag = { element: "", attributes: new Map() };
  #attribute = { name: "", nameEnd: 0, value: "" };
  #awaiting = "";
  #result: Markup | undefined;

  constructor(source: string, foreign: readonly string[], onTag: (element: string, nameEnd: number) => void) {
    this.#source = source;
    this.#foreign = foreign;
    this.#onTag = onTag;
  }

  read(): Markup {
    while (!this.#result) {
      this.#start = this.#base = this.#restart;
      this.#tokenizer = new (htmlparser().Tokenizer)({}, this);
      this.#tokenizer.write(this.#source.slice(this.#base) + PROBE);
      if (this.#base === this.#restart) this.#stopAt({ kind: "comment" });
    }
    return this.#result;
  }

  isInForeignContext = (): boolean => true;

  ontext(_start: number, end: number): void {
    if (!this.#holdsProbe(end)) return void (this.#start = this.#base + end);
    const last = this.#lastTag;
    const dropsNewline = last?.end === this.#source.length && /^(?:pre|listing)$/.test(last.element);
    const entity = OPEN_ENTITY.exec(this.#source.slice(-40))?.[0] ?? "";
    this.#start = dropsNewline ? last.start : this.#source.length - entity.length;
    this.#stopAt({ kind: "text", dropsNewline });
  }

  oncomment(_start: number, end: number): void {
    if (this.#holdsProbe(end)) this.#stopAt({ kind: "comment" });
    else this.#start = this.#base + end + 1;
  }

  onopentagname(start: number, end: number): void {
    const element = this.#slice(start, end).toLowerCase();
    this.#onTag(element, Math.min(this.#base + end, this.#source.length));
    if (this.#holdsProbe(end)) return this.#stopAt({ kind: "tagName", before: element });
    this.#tag = { element, attributes: new Map() };
    this.#awaiting = "";
  }

  onclosetag(start: number, end: number): void {
    const element = this.#slice(start, end).toLowerCase();
    if (this.#holdsProbe(end)) return this.#stopAt({ kind: "tagName", before: element });
    const close = this.#source.indexOf(">", this.#base + end);
    if (close === -1) return this.#stopAt({ kind: "comment" });
    if (this.#foreign.includes(element))
      this.#foreign = this.#foreign.slice(0, this.#foreign.lastIndexOf(element));
    this.#start = close + 1;
  }

  onattribname(start: number, end: number): void {
    const name = this.#slice(start, end).toLowerCase();
    if (this.#holdsProbe(end))
      this.#stopAt({ kind: "attributeName", before: name, awaiting: this.#awaiting, ...this.#tag });
    this.#attribute = { name, nameEnd: this.#base + end, value: "" };
  }

  onattribdata(start: number, end: number): void {
    const { name, nameEnd } = this.#attribute;
    const before = (this.#attribute.value += this.#slice(start, end));
    if (!this.#holdsProbe(end)) return;
    const quote = /^\s*=\s*(["']?)/.exec(this.#source.slice(nameEnd))![1]!;
    this.#stopAt({ kind: "attribute", name, quote, before, ...this.#tag });
  }

  onattribentity(codePoint: number): void {
    this.#attribute.value += String.fromCodePoint(codePoint);
  }

  onattribend(quote: number): void {
    const { name, value } = this.#attribute;
    if (this.#result) return;
    // An "=" can still follow a name and a space.
    this.#awaiting = quote === 0 ? name : "";
    if (!this.#tag.attributes.has(name)) this.#tag.attributes.set(name, value);
  }

  onopentagend(index: number): void {
    this.#enter(this.#base + index + 1, false);
  }

  onselfclosingtag(index: number): void {
    this.#enter(this.#base + index + 1, true);
  }

  oncdata(start: number, end: number): void {
    this.oncomment(start, end);
  }

  ondeclaration(start: number, end: number): void {
    this.oncomment(start, end);
  }

  ontextentity(_codePoint: number, end: number): void {
    this.#start = this.#base + end;
  }

  onprocessinginstruction = ignore;
  onend = ignore;

  #enter(end: number, isSelfClosing: boolean): void {
    if (this.#result) return;
    const { element } = this.#tag;
    const isForeign = /^(?:svg|math)$/.test(this.#foreign.at(-1) ?? "");
    const opensForeign = /^(?:svg|math)$/.test(element) || (isForeign && HOLDS_HTML.test(element));
    if (opensForeign && !isSelfClosing) this.#foreign = [...this.#foreign, element];
    const isRaw = isForeign ? /^(?:script|style)$/.test(element) && !isSelfClosing : RAW_TEXT.test(element);
    this.#lastTag = { element, start: this.#start, end };
    if (!isRaw) return void (this.#start = end);

    const content = this.#source.slice(end);
    const length = contentLength(element, content);
    if (length === -1) return this.#stopAt({ kind: "content", before: content, ...this.#tag });
    this.#restart = end + length;
    this.#tokenizer.pause();
  }

  #holdsProbe(end: number): boolean {
    return this.#base + end > this.#source.length;
  }

  #slice(start: number, end: number): string {
    return this.#source.slice(this.#base + start, this.#base + end);
  }

  #stopAt(spot: Spot): void {
    this.#result ??= { source: this.#source.slice(this.#start), foreign: this.#foreign, spot };
    this.#tokenizer.pause();
  }
}

/** Where an element's raw text ends, or -1. After `<!--<script>`, the first `</script>` does not end a script. */
function contentLength(element: string, content: string): number {
  if (element === "plaintext") return -1;
  if (element !== "script") return content.search(new RegExp(`</${element}[\\s/>]`, "i"));
  let depth = 0;
  for (const { 0: token, index } of content.matchAll(/<!(?=--)|-->|<\/?script(?=[\s/>])/gi)) {
    if (token === "<!") depth ||= 1;
    else if (token === "-->") depth = 0;
    else if (token[1] !== "/") depth &&= 2;
    else if (depth === 2) depth = 1;
    else return index;
  }
  return -1;
}
