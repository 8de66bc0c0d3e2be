import { placeInUrl } from "./in-url.js";
import { inside, refuse, type OutputPlace, type ValueKind } from "./place.js";

// CSS is read only for what changes how a value must be written: comments, strings and url().
const TOKEN = new RegExp(
  [
    String.raw`(?<comment>/\*(?:[^*]|\*(?!/))*)(?:\*/)?`,
    String.raw`(?<lead>(?:url\(|@import)\s*)?(?<quote>["'])(?<string>(?:\\[^]?|(?!\k<quote>)[^\\\n])*)(?<end>\k<quote>|\n)?`,
    String.raw`url\(\s*(?<url>(?:\\[^]?|[^\\)])*)(?<close>\))?`,
    String.raw`\\[^]?`,
  ].join("|"),
  "gi",
);

export function placeInStyle(text: string, isAttribute: boolean, kind: ValueKind): OutputPlace {
  if (/(?<!\\)(?:\\\\)*\\$|<\/?[a-z]{0,5}$/i.test(text))
    return refuse(
      "style",
      'A value in CSS cannot follow "\\" or "<". Write that character as an escape, such as \\3c.',
    );
  const last = [...text.matchAll(TOKEN)].at(-1);
  const { comment, lead, quote, string, end, url, close } =
    last && last.index + last[0].length === text.length ? last.groups! : ({} as Record<string, undefined>);

  if (comment === last?.[0] && comment !== undefined)
    return { within: "style comment", steps: ["scriptComment"], detail: text.at(-1) === "*" ? "*" : "" };
  if (url !== undefined && !close) return inside("style", placeInUrl(url, "imageUrl", kind), "cssString");
  if (string !== undefined && !end) {
    const inner: OutputPlace = lead
      ? placeInUrl(string, lead[0] === "@" ? "scriptUrl" : "imageUrl", kind)
      : { within: "string", steps: [] };
    const followsEscape = /(?<!\\)(?:\\\\)*\\[\da-f]{1,6}$/i.test(string);
    return {
      ...inside("style", inner, followsEscape ? "cssAfterEscape" : "cssString"),
      opener: quote,
    };
  }
  if (isAttribute && /(?:^|;)\s*$/.test(text) && kind !== "constant")
    return refuse(
      "style",
      'A value cannot be a whole CSS declaration. Write the property in the template, as in style="color: <%= color %>".',
    );
  return {
    within: "style",
    steps: isAttribute && kind === "constant" ? [] : ["cssValue"],
    detail: text.endsWith("/") ? "/" : "",
  };
}
