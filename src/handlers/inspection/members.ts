import { METHODS } from "node:http";
import { isSchema } from "../../features/validation/json-schema.js";
import { isMiddlewareClass, type AnyMiddleware } from "../../core/lifecycle/instance.js";
import { VERBS } from "../../core/planning/declarations.js";
import { isKey } from "../../core/injection/providers.js";
import { isRecord } from "../../support/json.js";

// What each `static` member looks like, so that one in the wrong place or under the wrong name can be told
// from a member of the user's own that only shares its name.

export interface MemberRule {
  name: string;
  /** What other frameworks call it. */
  synonyms?: string[];
  /** The things that a value declares. None if it does not have this member's shape. */
  itemsOf(value: unknown): unknown[];
  /** Whether going without this item, which was declared under `name`, would leave something unprotected. */
  protects?(item: unknown, name: string): boolean;
}

const PLACES = ["params", "query", "body", "form", "response", "message"];
const LIMITS = ["body", "upload", "files", "fields", "depth", "message", "sendBuffer", "messageRate"];
const always = (): boolean => true;

function listsIn(value: unknown): unknown[] {
  return isRecord(value) ? Object.values(value) : [value instanceof Set ? [...value] : value];
}

function middlewareIn(value: unknown): unknown[] {
  // A Connect function takes three parameters. In a list, it may also leave out `next`, or be a wrapper.
  return listsIn(value).flatMap((list) =>
    [list]
      .flat()
      .filter(
        (item) =>
          isMiddleware(item) ||
          (typeof item === "function" && (item.length === 3 || (Array.isArray(list) && item.length !== 1))),
      ),
  );
}

export function isMiddleware(item: unknown): boolean {
  return typeof item === "function" && isMiddlewareClass(item as AnyMiddleware);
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
    synonyms: ["guard", "guards", "prehandler"],
    itemsOf: middlewareIn,
    // Under another word, a plain function may be anything.
    protects: (item, name) => isMiddleware(item) || isTypo(name.toLowerCase(), "middleware"),
  },
  {
    name: "middleware",
    synonyms: ["before", "use", "filters"],
    // These words are so common that a lone function means nothing.
    itemsOf: (value) =>
      middlewareIn(value).filter((item) => isMiddleware(item) || listsIn(value).some(Array.isArray)),
    protects: isMiddleware,
  },
  { name: "schema", synonyms: ["validate", "validation"], itemsOf: schemasIn, protects: always },
  { name: "limits", itemsOf: limitsIn, protects: always },
  { name: "csrf", itemsOf: flagIn, protects: (isOn) => isOn === true },
  { name: "needs", itemsOf: listOf(isKey) },
  { name: "session", itemsOf: (value) => (value === false ? [false] : []) },
  { name: "openapi", itemsOf: (value) => (value === false ? [false] : []) },
  { name: "redisplay", itemsOf: (value) => (value === true ? [true] : []) },
  { name: "extraMethods", itemsOf: listOf((item) => METHODS.includes(item as string)) },
  { name: "protocols", itemsOf: listOf((item) => typeof item === "string") },
];

/** Most classes have the same few names. */
const rulesByName = new Map<string, MemberRule | undefined>();

/** The rule of the member that `name` is, or is probably a typo for. */
export function ruleFor(name: string): MemberRule | undefined {
  if (rulesByName.has(name)) return rulesByName.get(name);
  const lower = name.toLowerCase();
  const found = MEMBER_RULES.find(
    (rule) => rule.synonyms?.includes(lower) || isTypo(lower, rule.name.toLowerCase()),
  );
  rulesByName.set(name, found);
  return found;
}

/** Whether two words are equal but for one letter that is added, dropped or changed, or two that changed places. Long names may have two typos. */
export function isTypo(written: string, meant: string, typos = meant.length > 8 ? 2 : 1): boolean {
  if (written === meant) return true;
  if (typos === 0 || Math.abs(written.length - meant.length) > typos) return false;
  let same = 0;
  while (written[same] === meant[same]) same++;
  const [a, b] = [written.slice(same), meant.slice(same)];
  const rests = [
    [a.slice(1), b],
    [a, b.slice(1)],
    [a.slice(1), b.slice(1)],
  ];
  if (a[0] === b[1] && a[1] === b[0]) rests.push([a.slice(2), b.slice(2)]);
  return rests.some(([left, right]) => isTypo(left!, right!, typos - 1));
}

/** The static members and the hooks that have an effect on each kind of class. */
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
