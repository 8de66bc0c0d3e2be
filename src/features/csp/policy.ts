import { takeRandom } from "../../support/random.js";

/** Values to add, the only values to have, false for no such directive, or true for one without values. */
export type DirectiveChange = string[] | { only: string[] } | boolean;
export type PolicyChanges = Record<string, DirectiveChange>;

export const POLICY_HEADER = "content-security-policy";

const SELF = "'self'";
const NONE = "'none'";
/** Marks the nonce's places. No configured value can hold it. */
const NONCE = "\0";

/**
 * Scripts run by nonce alone, which a module hands on to its imports. 'self' would let markup in data load any
 * script of the site, and 'strict-dynamic' would run the scripts in whatever markup a library inserts.
 */
const STRICT: Record<string, string[]> = {
  "default-src": [SELF],
  "script-src": [],
  "style-src": [SELF],
  "style-src-attr": ["'unsafe-inline'"],
  "img-src": ["data:", "blob:"],
  "worker-src": [],
  "object-src": [NONE],
  "base-uri": [NONE],
  "form-action": [SELF],
  "frame-ancestors": [SELF],
};

/** What each of these allows to begin with, so that adding a value takes none away. */
const PARENTS: Record<string, string> = {
  "script-src-elem": "script-src",
  "style-src-elem": "style-src",
  "img-src": "default-src",
  "font-src": "default-src",
  "media-src": "default-src",
  "connect-src": "default-src",
  "manifest-src": "default-src",
  "child-src": "default-src",
  "worker-src": "child-src",
  "frame-src": "child-src",
  "fenced-frame-src": "frame-src",
};

const TAKES_NONCE = /^(?:script|style)-src(?:-elem)?$/;

/** An app's Content-Security-Policy, worked out once. */
export class Policy {
  readonly #forPages: string[];
  readonly #forStaticFiles: string[];

  constructor(changes: PolicyChanges) {
    this.#forPages = format(STRICT, changes).split(NONCE);
    // A static file can hold no nonce, and no visitor's data either.
    this.#forStaticFiles = format({ ...STRICT, "script-src": [SELF] }, changes).split(NONCE);
  }

  header(nonce: string, isStaticFile: boolean): string {
    return (isStaticFile ? this.#forStaticFiles : this.#forPages).join(`'nonce-${nonce}'`);
  }
}

function format(strict: typeof STRICT, changes: PolicyChanges): string {
  function valuesOf(name: string): string[] {
    const change = changes[name] ?? [];
    const parent = PARENTS[name];
    const inherited = [...(parent ? valuesOf(parent) : []), ...(strict[name] ?? [])];
    if (typeof change === "boolean") return inherited;
    if (!Array.isArray(change)) return change.only;
    if (change.includes(NONE)) return change;
    const own = [...inherited, ...change];
    return own.some((value) => value !== NONE) ? own.filter((value) => value !== NONE) : own;
  }

  const isAskedFor = (change: DirectiveChange): boolean => !Array.isArray(change) || change.length > 0;
  const added = Object.keys(changes).filter((name) => isAskedFor(changes[name]!));
  return [...new Set([...Object.keys(strict), ...added])]
    .filter((name) => changes[name] !== false)
    .map((name) => {
      const values = TAKES_NONCE.test(name) ? withNonce(valuesOf(name)) : valuesOf(name);
      return [name, ...new Set(values)].join(" ");
    })
    .join("; ");
}

function withNonce(values: string[]): string[] {
  if (values.includes(NONE)) return values;
  // Beside a nonce, a browser would ignore 'unsafe-inline'. With 'strict-dynamic', that is what is meant.
  const allowsInline = values.includes("'unsafe-inline'") && !values.includes("'strict-dynamic'");
  return allowsInline ? [SELF, ...values] : [...values, NONCE];
}

/** 128 random bits, which need no escaping in HTML. */
export function newNonce(): string {
  return takeRandom(16).toString("base64url");
}
