import { METHODS } from "node:http";
import { isSchema } from "../../features/validation/json-schema.js";
import { isMiddlewareClass, type AnyMiddleware } from "../../core/lifecycle/instance.js";
import { VERBS } from "../../core/planning/declarations.js";
import { isKey } from "../../core/injection/providers.js";
import { isRecord } from "../../support/json.js";
import { sourceOf } from "./class-text.js";

// What each `static` member looks like, so that one in the wrong place or under the wrong name can be told
// from a member of the user's own that only shares its name.

export interface MemberRule {
  name: string;
  /** What other frameworks call it. */
  synonyms?: string[];
  /** The things that a value declares. None if it does not have this member's shape. */
  itemsOf(value: unknown): unknown[];
  /** Whether going without this item would leave something unprotected. */
  protects(item: unknown): boolean;
}

const PLACES = ["params", "query", "body", "form", "response", "message"];
const LIMITS = ["body", "upload", "files", "fields", "depth", "message", "sendBuffer", "messageRate"];
const always = (): boolean => true;
const never = (): boolean => false;

const CALLS_NEXT = /\bnext\b/;
/** A wrapper's `(...args)`, or a function that only refuses and so takes no `next`. */
const SHORT_SIGNATURE = /^[\w\s]*\(\s*(?:\.\.\.|_?req(?:uest)?\s*,\s*_?res(?:ponse)?\b)/;

function middlewareIn(value: unknown): unknown[] {
  if (!isRecord(value)) return middlewareAmong(value instanceof Set ? [...value] : value);
  return Object.values(value).flatMap(middlewareAmong);
}

/** Outside a list, three parameters are not enough to tell middleware from any other function. */
function middlewareAmong(value: unknown): unknown[] {
  return [value].flat().filter((item) => {
    if (typeof item !== "function") return false;
    if (isMiddlewareClass(item as AnyMiddleware)) return true;
    return Array.isArray(value)
      ? item.length === 3 || SHORT_SIGNATURE.test(sourceOf(item))
      : item.length === 3 && CALLS_NEXT.test(sourceOf(item));
  });
}

function schemasIn(value: unknown, isByVerb = true): unknown[] {
  return Object.entries(isRecord(value) && !isSchema(value) ? value : {}).flatMap(([key, item]) => {
    if (isSchema(item))
      return PLACES.includes(key) || (VERBS as readonly string[]).includes(key) ? [item] : [];
    return isByVerb ? schemasIn(item, false) : [];
  });
}

function limitsIn(value: unknown): string[] {
  const entries = Object.entries(isRecord(value) ? value : {});
  const isLimit = ([key, size]: [string, unknown]): boolean =>
    LIMITS.includes(key) && /^(?:number|string)$/.test(typeof size);
  return entries.every(isLimit) ? entries.map((entry) => entry.join()) : [];
}

const flagIn = (value: unknown): boolean[] => (typeof value === "boolean" ? [value] : []);
const listOf =
  (fits: (item: unknown) => boolean) =>
  (value: unknown): unknown[] =>
    Array.isArray(value) && value.every(fits) ? value : [];

const MEMBER_RULES: MemberRule[] = [
  {
    name: "middleware",
    synonyms: ["guard", "guards", "before", "use", "filters", "prehandler"],
    itemsOf: middlewareIn,
    protects: always,
  },
  { name: "schema", synonyms: ["validate", "validation"], itemsOf: schemasIn, protects: always },
  { name: "limits", itemsOf: limitsIn, protects: always },
  { name: "csrf", itemsOf: flagIn, protects: (isOn) => isOn === true },
  { name: "needs", itemsOf: listOf(isKey), protects: never },
  { name: "session", itemsOf: (value) => (value === false ? [false] : []), protects: never },
  { name: "openapi", itemsOf: (value) => (value === false ? [false] : []), protects: never },
  { name: "redisplay", itemsOf: (value) => (value === true ? [true] : []), protects: never },
  { name: "extraMethods", itemsOf: listOf((item) => METHODS.includes(item as string)), protects: never },
  { name: "protocols", itemsOf: listOf((item) => typeof item === "string"), protects: never },
];

/** Most classes have the same few names. */
const rulesByName = new Map<string, MemberRule | undefined>();

/** The member that `name` is, or is likely to be a slip for. */
export function ruleFor(name: string): MemberRule | undefined {
  if (rulesByName.has(name)) return rulesByName.get(name);
  const lower = name.toLowerCase();
  const found = MEMBER_RULES.find(
    (rule) => rule.synonyms?.includes(lower) || isSlip(lower, rule.name.toLowerCase()),
  );
  rulesByName.set(name, found);
  return found;
}

/** Equal but for one letter that is added, dropped or changed, or two that changed places. Long names may have two slips. */
export function isSlip(written: string, meant: string, slips = meant.length > 8 ? 2 : 1): boolean {
  if (written === meant) return true;
  if (slips === 0 || Math.abs(written.length - meant.length) > slips) return false;
  let same = 0;
  while (written[same] === meant[same]) same++;
  const [a, b] = [written.slice(same), meant.slice(same)];
  const rests = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
  ];
  if (a[0] === b[1] && a[1] === b[0]) rests.push([a.slice(2), b.slice(2)]);
  return rests.some(([left, right]) => isSlip(left!, right!, slips - 1));
}

/** What has an effect on each kind of class. */
export const KINDS = {
  handler: {
    members: MEMBER_RULES.map(({ name }) => name).filter((name) => name !== "protocols"),
    hooks: ["init", "invalid", "destroy", ...VERBS],
  },
  socket: {
    members: MEMBER_RULES.map(({ name }) => name).filter(
      (name) => name !== "extraMethods" && name !== "redisplay",
    ),
    hooks: [
      "init",
      "invalid",
      "destroy",
      "onConnect",
      "onJSON",
      "onMessage",
      "serve",
      "onBadMessage",
      "onClose",
    ],
  },
  middleware: {
    members: ["middleware", "schema", "needs", "session"],
    hooks: ["handle", "invalid", "destroy"],
  },
  errorHandler: { members: ["needs", "session", "openapi"], hooks: ["init", "destroy", "get"] },
};
