import { attributeKind } from "./attributes.js";
import { placeAmongEvents, placeInQuestion, placeInSettings, placeInTrigger } from "./in-htmx.js";
import { placeInScript } from "./in-script.js";
import { placeInStyle } from "./in-style.js";
import { placeInRefresh, placeInSrcset, placeInUrl, urlUse } from "./in-url.js";
import { advance, HOLE, OPEN_ENTITY, START, type Markup, type Spot } from "./markup.js";
import { inside, refuse, type OutputPlace, type ValueKind } from "./place.js";

const SCRIPT_TYPE = new RegExp(
  `^\\s*(?:$|module|importmap|speculationrules)|(?:java|ecma|j|live|type)script|json|babel|jsx|${HOLE}`,
  "i",
);
const QUOTE_ENTITY = /&(?:quot|apos|grave|#0*(?:34|39|96)|#x0*(?:22|27|60))/i;
const DATA_NAME = new RegExp(`^(?:data|aria)-[\\w-]*${HOLE}$`);

/** Says how to print a value at the end of some markup. `next` is the text that follows the value, if that is known. */
export function placeOf({ spot, source, foreign }: Markup, kind?: ValueKind, next?: string): OutputPlace {
  const followsAmpersand = OPEN_ENTITY.test(source.slice(-40));
  switch (spot.kind) {
    case "text":
      return { within: "", steps: ["html"], followsAmpersand, mayLoseNewline: spot.dropsNewline };
    case "comment":
      return {
        within: "comment",
        steps: ["comment"],
        detail: source.slice(0, 4) + /[-!\]]{0,3}$/.exec(source)![0],
      };
    case "tagName":
      return spot.before === "h"
        ? { within: "tag", steps: ["headingLevel"], detail: source }
        : refuse(
            "tag",
            'A value cannot be an element\'s name. Choose between tags with <% if %>, or write "&lt;" if this is text.',
            source,
          );
    case "attributeName":
      return {
        within: "tag",
        detail: `${spot.before} ${spot.awaiting}`,
        ...(spot.before === "" || spot.before.endsWith(HOLE)
          ? { steps: ["attributeNames"] }
          : { steps: ["html"], namePrefix: spot.before }),
      };
    case "attribute":
      return { ...inAttribute(spot, kind, next), followsAmpersand };
    case "content":
      return foreign.length > 0 && /^(?:script|style)$/.test(spot.element) && QUOTE_ENTITY.test(spot.before)
        ? refuse(
            spot.element,
            `In SVG, an entity in a <${spot.element}> can open a string. Write the character itself.`,
          )
        : inContent(spot, kind);
  }
}

function inAttribute(
  spot: Extract<Spot, { kind: "attribute" }>,
  kind: ValueKind,
  next: string | undefined,
): OutputPlace {
  const inner = inValue(spot, kind);
  if (inner.steps[0] === "urlAfterRoot" && next?.startsWith("/")) inner.steps[0] = "urlFirstSegment";
  if (spot.quote) return inside("attribute", inner, "html");
  if (spot.before !== "") return inside("unquoted", inner, "unquoted");
  if (!next)
    return refuse(
      "unquoted",
      "It cannot be told where this attribute ends. Put its value in quotes.",
      "start",
    );
  return inside(
    "unquoted",
    inner,
    next.startsWith("/>") ? "unquotedLast" : /^[\s>]/.test(next) ? "unquotedWhole" : "unquoted",
  );
}

function inValue(
  { element, attributes, name, before }: Extract<Spot, { kind: "attribute" }>,
  kind: ValueKind,
): OutputPlace {
  const plain: OutputPlace = { within: "", steps: [] };
  if (name.includes(HOLE))
    return DATA_NAME.test(name)
      ? plain
      : refuse(
          "",
          "This attribute's name is not known, so its value cannot be escaped. Write the name in the template.",
        );
  // These decide how the rest of the element is read, so branches that differ in them are kept apart.
  if (/^(?:script type|meta http-equiv)$/.test(`${element} ${name}`))
    return { ...plain, detail: before.slice(0, 40) };
  if (element === "meta" && name === "content")
    return (
      placeInRefresh(before, attributes, kind) ?? {
        ...plain,
        detail: /^[\d\s;,.url=\uE000]{0,12}$/i.test(before) ? before : "",
      }
    );

  switch (attributeKind(element, name)) {
    case "plain":
      return plain;
    case "url":
      return placeInUrl(before, urlUse(element, name), kind);
    case "urlList":
      return inside("", placeInUrl(/\S*$/.exec(before)![0], "url", kind), "urlInList");
    case "srcset":
      return placeInSrcset(before, kind);
    case "script":
      return placeInScript(before, kind);
    case "style":
      return placeInStyle(before, true, kind);
    case "page":
      return nestedPage("srcdoc", before, kind);
    case "urlScript": {
      const place = placeInScript(before, undefined);
      return { ...place, steps: [kind === "json" ? "boundJson" : "boundUrl", ...place.steps] };
    }
    case "markupScript":
      return refuse(
        "script",
        `What ${name} gives is read as markup or code, so a value in it would be run. Use x-text, or a data- attribute.`,
      );
    case "trigger":
      return placeInTrigger(before, kind);
    case "events":
      return placeAmongEvents(before, kind);
    case "settings":
      return placeInSettings(before, kind);
    case "keyword":
      return { within: "keyword", steps: ["keyword"] };
    case "question":
      return placeInQuestion(before, kind);
  }
}

function inContent(
  { element, attributes, before }: Extract<Spot, { kind: "content" }>,
  kind: ValueKind,
): OutputPlace {
  if (element === "style") return placeInStyle(before, false, kind);
  if (element === "script")
    return SCRIPT_TYPE.test(attributes.get("type") ?? "")
      ? placeInScript(before, kind)
      : nestedPage("template", before, kind);
  if (/<\/?[a-z]*$/i.test(before))
    return refuse(element, `A value after "<" could end the <${element}>. Write "&lt;".`);
  return {
    within: element,
    steps: ["html"],
    followsAmpersand: OPEN_ENTITY.test(before),
    mayLoseNewline: element === "textarea" && before === "",
  };
}

function nestedPage(within: string, text: string, kind: ValueKind): OutputPlace {
  const nested = advance(START, text);
  return { ...inside(within, placeOf(nested, kind)), detail: new Context(nested).key };
}

/** The state of a browser's parser after some output. Contexts with the same key parse all that follows alike. */
export class Context {
  readonly markup: Markup;
  readonly within: string;
  /** The tag, attribute or string that is open. */
  readonly construct: string;
  readonly key: string;

  constructor(markup: Markup) {
    const { spot, foreign } = markup;
    const { within, detail, opener = "", steps, followsAmpersand, mayLoseNewline, problem } = placeOf(markup);
    const tag =
      "element" in spot
        ? [
            spot.element,
            spot.attributes.get("http-equiv"),
            spot.element === "script" && spot.attributes.get("type"),
          ]
        : [];
    this.markup = markup;
    this.within = within;
    this.construct = JSON.stringify([
      spot.kind,
      tag[0],
      spot.kind === "attribute" && spot.name + spot.quote,
      within,
      opener,
    ]);
    this.key = JSON.stringify([
      this.construct,
      tag,
      foreign,
      detail,
      steps,
      followsAmpersand,
      mayLoseNewline,
      problem,
    ]);
  }

  /** Whether a partial or a block that was written for a page's text is safe here. */
  get isText(): boolean {
    const { spot } = this.markup;
    return spot.kind === "text" || (spot.kind === "content" && /^(?:title|textarea)$/.test(spot.element));
  }
}
