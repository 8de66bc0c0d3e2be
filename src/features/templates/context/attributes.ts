export type AttributeKind =
  | "plain"
  | "url"
  | "urlList"
  | "srcset"
  | "script"
  | "style"
  | "page"
  /** Code whose result is used as a URL, or as markup. */
  | "urlScript"
  | "markupScript"
  /** htmx reads part of these as code. */
  | "trigger"
  | "events"
  | "settings"
  | "keyword"
  | "question";

/** The first row that matches counts. htmx takes a `data-` before its names, and modifiers after a colon. */
const KINDS: [RegExp, AttributeKind][] = [
  [
    /^(?:(?:\w+:)?href|src|(?:form)?action|cite|poster|background|manifest|longdesc|usemap|itemid|codebase|xml:base)$/,
    "url",
  ],
  [/^ping$/, "urlList"],
  [/^(?:image)?srcset$/, "srcset"],
  [/^style$/, "style"],
  [/^srcdoc$/, "page"],
  [/^on[a-z]{3,}$/, "script"],
  [
    /^(?:data-)?(?:hx-(?:get|post|put|patch|delete|query|action|push-url|replace-url)|(?:hx-)?(?:ws|sse)[-:]connect)(?::|$)/,
    "url",
  ],
  [/^(?:data-)?hx-on$/, "events"],
  [/^(?:data-)?hx-(?:on|(?:vars|live)(?::|$))/, "script"],
  [/^(?:data-)?hx-(?:vals|headers|request|config|status)(?::|$)/, "settings"],
  [/^(?:data-)?hx-boost(?::|$)/, "keyword"],
  [/^(?:data-)?hx-trigger(?::|$)/, "trigger"],
  [/^(?:data-)?hx-confirm(?::|$)/, "question"],
  [/^x-html|^x-bind$|^(?:x-bind)?:(?:srcdoc|on[a-z]{3,})(?:\.|$)/, "markupScript"],
  [/^(?:x-bind)?:(?:(?:xlink:)?href|src|(?:form)?action|data)(?:\.|$)/, "urlScript"],
  [/^x-(?:ref|transition|teleport|cloak|ignore|collapse|mask$|webkit|apple|placement)/, "plain"],
  [/^(?:x-|[:@])/, "script"],
];

export function attributeKind(element: string, name: string): AttributeKind {
  if (element === "object" && name === "data") return "url";
  // These can set a link's href.
  if (/^(?:set|animate)$/.test(element) && /^(?:to|from|by|values)$/.test(name)) return "url";
  return KINDS.find(([pattern]) => pattern.test(name))?.[1] ?? "plain";
}
