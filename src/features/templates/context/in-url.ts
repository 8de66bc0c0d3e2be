import { CODE_SCHEMES, HARMLESS_DATA, withoutBlanks, type EscaperName } from "./escapers.js";
import { HOLE } from "./markup.js";
import { inside, refuse, type OutputPlace, type ValueKind } from "./place.js";

/** The escaper for a whole URL, which depends on what the browser does with it. */
export type UrlUse = "link" | "url" | "imageUrl" | "scriptUrl" | "animatedUrl";

export function urlUse(element: string, attribute: string): UrlUse {
  if (/^(?:set|animate)$/.test(element)) return "animatedUrl";
  if (element === "script") return "scriptUrl";
  if (
    /^(?:img|image|source|video|audio|track|input)$/.test(element) &&
    /^(?:src|poster|href)$/.test(attribute)
  )
    return "imageUrl";
  return /^(?:a|area)$/.test(element) && attribute.endsWith("href") ? "link" : "url";
}

export function placeInUrl(text: string, use: UrlUse, kind: ValueKind): OutputPlace {
  const before = withoutBlanks(
    use === "animatedUrl" ? text.slice(text.lastIndexOf(";") + 1) : text,
  ).toLowerCase();
  if (before === "") return { within: "url", steps: [use], detail: "start" };

  const [, scheme = "", colon] = /^([^/?#:]*)(:?)/.exec(before)!;
  const [known = ""] = scheme.split(HOLE);
  const mayRunCode = CODE_SCHEMES.some((name) =>
    known === scheme && colon ? name === scheme : name.startsWith(known),
  );
  if (colon && mayRunCode && known !== scheme)
    return refuse(
      "url",
      "A value before this one could make the URL's scheme javascript:. Write the scheme in the template, or print the whole URL as one value.",
    );
  const isData =
    scheme === "data" && (use === "imageUrl" || (use !== "scriptUrl" && HARMLESS_DATA.test(before)));
  if (colon && mayRunCode && !isData)
    return refuse(
      "url",
      `A value in a ${scheme}: URL would be run. Put it in a data- attribute, and read it from a script.`,
      // What follows may yet make it a harmless type.
      /^data:[^;,]{0,40}/.exec(before)?.[0],
    );

  const isSchemeOpen = mayRunCode && scheme === before;
  const part = partOf(before);
  const detail = `${part} ${isSchemeOpen ? known + String(known === scheme) : ""} ${before.endsWith(":") || before.endsWith(":/")}`;
  if (kind === "url" && part === "urlAfterRoot")
    return { within: "url", steps: ["urlEncodedAfterRoot"], detail };
  const isEncoded = kind === "encoded" || (kind === "url" && part === "urlPath");
  return { within: "url", steps: [isEncoded ? "urlEncoded" : part], detail };
}

function partOf(before: string): EscaperName {
  if (/[?#]/.test(before)) return /[?&#]$/.test(before) ? "urlQuery" : "urlComponent";
  if (/^(?:[^/?#:]*:)?[/\\]{2}(?:[^/\\]*[.:@-])?$/.test(before)) return "urlHost";
  if (/^(?:mailto|tel|sms):/.test(before)) return "urlAddress";
  return new RegExp(`^[/\\\\]${HOLE}*$`).test(before) ? "urlAfterRoot" : "urlPath";
}

export function placeInSrcset(text: string, kind: ValueKind): OutputPlace {
  const candidate = text.replace(/^(?:[\s,]*(?:\S*,\s|[^\s,]\S*\s[^,]*,))*[\s,]*/, "");
  if (/\s/.test(candidate)) return { within: "", steps: ["number"], detail: "size" };
  return inside("", placeInUrl(candidate, "imageUrl", kind), candidate === "" ? "srcset" : "urlInList");
}

/** Undefined if the `content` of this `<meta>` is not that of a refresh. */
export function placeInRefresh(
  text: string,
  attributes: Map<string, string>,
  kind: ValueKind,
): OutputPlace | undefined {
  const isRefresh = attributes.get("http-equiv")?.toLowerCase() === "refresh";
  const [, mark, url] =
    new RegExp(`^\\s*[\\d.${HOLE}]+\\s*[;,]\\s*(url\\s*=)?\\s*["']?([^]*)`, "i").exec(text) ?? [];
  // The http-equiv may come after the content.
  if (url !== undefined && (isRefresh || (mark && !attributes.has("name"))))
    return inside("", placeInUrl(url, "url", kind), "urlInList");
  return isRefresh ? { within: "", steps: ["number"], detail: "delay" } : undefined;
}
