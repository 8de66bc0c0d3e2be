import { ConfigError } from "../../../support/errors.js";
import type { Generation } from "../eta-compile.js";
import type { EtaSyntax } from "../eta-syntax.js";
import type { Analysis } from "./analysis.js";
import { printerFor, type Printer } from "./escapers.js";
import type { Program } from "./program.js";

// Turns what an analysis found into the statements of a compiled template.

/** Gives the `<script>` and `<style>` tags that are written in the template the request's nonce. */
export function withNonces({ program, nonces }: Analysis, syntax: EtaSyntax): Generation["statement"] {
  return (piece, index) => {
    const ends = (nonces.get(index) ?? []).filter((end) => !hasOwnNonce(program, index, end));
    if (ends.length === 0) return syntax.toStatement(piece);
    const text = program.textOf(index)!;
    const parts = [0, ...ends].map((start, at) => JSON.stringify(text.slice(start, ends[at])));
    return `__eta.res+=${parts.join("+__eta.nonce+")};\n`;
  };
}

/** Stands for a piece of code, which may part two attributes or be the value of one. */
const CODE = "\uFFFC";
const ATTRIBUTE = /[\s/\uFFFC]*([^\s/>\uFFFC][^\s/>=\uFFFC]*)(?:\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]*))?/gy;

/** A browser distrusts a tag that has an attribute twice. */
function hasOwnNonce(program: Program, index: number, nameEnd: number): boolean {
  const rest = program.pieces.map((_piece, at) => (at < index ? "" : (program.textOf(at) ?? CODE))).join("");
  return [...rest.slice(nameEnd).matchAll(ATTRIBUTE)].some(([, name]) => name!.toLowerCase() === "nonce");
}

/** `otherwise` writes the pieces that escaping does not change. Throws for the first value that cannot be made safe. */
export function byContext(
  analysis: Analysis,
  syntax: EtaSyntax,
  otherwise: Generation["statement"],
): Generation {
  const { program } = analysis;
  const [problem] = [...analysis.problems].sort(([a], [b]) => a - b);
  if (problem) throw new ConfigError(problem[1], program.positionOf(problem[0]));
  const sites = [...analysis.sites.values()];
  const scope: Record<string, Printer> = {};

  const statement: Generation["statement"] = (piece, index) => {
    if (typeof piece === "string") return otherwise(piece, index);
    let { code } = piece;
    for (const site of sites.filter((each) => each.index === index).sort((a, b) => b.offset - a.offset))
      code = `${code.slice(0, site.offset)}__eta.includeAt(${sites.indexOf(site)})${code.slice(site.offset + "include".length)}`;
    if (piece.type !== "i") return otherwise({ ...piece, code }, index);

    const place = analysis.placeOfValue(index);
    scope[`__print${index}`] = printerFor(place);
    code = code.replace(/;$/, "");
    // A URLSearchParams is known by its class, which its text would hide.
    if (place.steps[0] === "urlQuery") code = code.replace(/^([\w.]+)\.toString\(\)$/, "$1");
    const value = `${syntax.config.autoFilter ? "__eta.f" : ""}(${code})`;
    return `__eta.res+=__print${index}(${value}${place.mayLoseNewline ? ",__eta.res" : ""});\n`;
  };
  return { statement, scope };
}
