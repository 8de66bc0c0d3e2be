import type { Helpers } from "./engine.js";
import type { Generation } from "./eta-compile.js";

// For `render("page#part")`, all of the page's code runs, since the part may use its variables. But nothing outside
// the part is printed, so the values there are not even read.

const DECLARATION = /(?<![.\w$])fragment\s*\(\s*(["'`])(.*?)\1\s*,/g;

export function declaredFragments(source: string): string[] {
  return Array.from(source.matchAll(DECLARATION), (found) => found[2]!);
}

/** Splits "page#part". */
export function splitName(name: string): [page: string, fragment: string | undefined] {
  const at = typeof name === "string" ? name.indexOf("#") : -1;
  return at === -1 ? [name, undefined] : [name.slice(0, at), name.slice(at + 1)];
}

/** Adds `fragment()` to a template that calls it. A helper of that name wins. */
export function withFragments(generation: Generation, source: string, helpers: Helpers): Generation {
  if (!/\bfragment\s*\(/.test(source) || Object.hasOwn(helpers, "fragment")) return generation;
  return {
    // With `var`, so that the template can still declare these names itself.
    header:
      "var fragment = __eta.fragment.bind(__eta);" +
      // Reading them uses them up, and they would never be seen.
      "var flashes = (...args) => (__eta.isMuted ? [] : __flashes(...args));",
    scope: Object.assign(generation.scope, { __flashes: helpers.flashes! }),
    statement(piece, index) {
      const statement = generation.statement(piece, index);
      // A tag that opens a function, as a block does, may hold the fragment.
      if (typeof piece === "string" || piece.type === "e" || opensBrace(piece.code)) return statement;
      return statement.replace(/^__eta\.(?:raw|res\+)=/, '$&__eta.isMuted?"":');
    },
  };
}

function opensBrace(code: string): boolean {
  return code.endsWith("{") || code.split("{").length > code.split("}").length;
}
