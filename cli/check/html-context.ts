import type { Tag } from "../../src/tooling.js";
import { blank } from "../sources.js";
import type { Problem } from "./problem.js";
import type { Template } from "./template.js";

// Finds values that are printed where the browser reads more than HTML, so escaping for HTML does not make them safe.

/** Stands for a printed value in the outline of a template. */
const VALUE = "\u0001";
const COMMENT_OR_TAG = /<!--[^]*?-->|<([a-z][^\s/>]*)((?:=\s*"[^"]*"|=\s*'[^']*'|[^>])*)>/gi;
const ATTRIBUTE = /([^\s=/"']+)\s*=\s*("[^"]*"|'[^']*'|\S+)/dg;
const RAW_TEXT_ELEMENTS = new Set(["script", "style", "textarea", "title"]);

type Advice = (tag: Tag) => string | undefined;

const isJson = ({ code }: Tag): boolean => /^json\s*\([^]*\);?$/.test(code);
const isOwnUrl = ({ code }: Tag): boolean => /^(?:clientUrl\(\)|staticUrl\((["'])[^"']*\1\))$/.test(code);

const inScript: Advice = (tag) =>
  (isJson(tag) && tag.type === "r") || isOwnUrl(tag)
    ? undefined
    : `HTML escaping does not protect a value inside <script>. Write <%~ ${asJson(tag)} %>, with no quotes around it.`;

const inStyle: Advice = (tag) =>
  isOwnUrl(tag)
    ? undefined
    : "HTML escaping does not protect a value inside <style>. Choose a class by it, or check it against a list.";

const inEvent: Advice = (tag) =>
  isJson(tag) && tag.type === "i"
    ? undefined
    : `The browser undoes HTML escaping before it runs an event attribute. Write <%= ${asJson(tag)} %>, with no quotes around it, or use a data- attribute.`;

const inSrcdoc: Advice = () =>
  "The browser undoes HTML escaping before it reads srcdoc as a page. Give the frame a src.";

const unquoted: Advice = ({ code }) =>
  `A space in this value would start another attribute. Put it in quotes: "<%= ${code} %>".`;

function asJson(tag: Tag): string {
  return isJson(tag) ? tag.code : `json(${tag.code})`;
}

export function checkHtmlContexts(template: Template): Problem[] {
  const printed = template.tags.filter(({ type }) => type === "i" || type === "r");
  return [...riskySpans(outline(template))].flatMap(([start, end, advise]) =>
    printed
      .filter((tag) => tag.start >= start && tag.start < end)
      .flatMap((tag): Problem[] => {
        const message = advise(tag);
        return message ? [{ severity: "warning", ...template.position(tag.start), message }] : [];
      }),
  );
}

/** The source with each tag covered, so that offsets stay. */
function outline({ source, tags }: Template): string {
  const covered = tags.reduce((text, { type, start, end }) => {
    const cover = type === "e" ? blank(source.slice(start, end)) : VALUE.repeat(end - start);
    return text + source.slice(text.length, start) + cover;
  }, "");
  return covered + source.slice(covered.length);
}

function* riskySpans(html: string): Generator<[start: number, end: number, advice: Advice]> {
  const pattern = new RegExp(COMMENT_OR_TAG);
  for (let found = pattern.exec(html); found; found = pattern.exec(html)) {
    const [, element, attributes] = found;
    if (element === undefined) continue;
    const base = found.index + 1 + element.length;
    for (const { 1: name, 2: value, indices } of attributes!.matchAll(ATTRIBUTE)) {
      const advice = !/^["']/.test(value!)
        ? unquoted
        : /^on[a-z]+$/i.test(name!)
          ? inEvent
          : /^srcdoc$/i.test(name!)
            ? inSrcdoc
            : undefined;
      if (advice) yield [base + indices![2]![0], base + indices![2]![1], advice];
    }

    const name = element.toLowerCase();
    if (!RAW_TEXT_ELEMENTS.has(name)) continue;
    const start = pattern.lastIndex;
    const length = html.slice(start).search(new RegExp(`</${name}`, "i"));
    pattern.lastIndex = length === -1 ? html.length : start + length;
    if (name === "script" || name === "style")
      yield [start, pattern.lastIndex, name === "script" ? inScript : inStyle];
  }
}
