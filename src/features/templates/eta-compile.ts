import { compileFunction } from "node:vm";
import { ConfigError, toError } from "../../support/errors.js";
import { unicodeEscape } from "../../support/escape.js";
import { STATIC_HINT, type Helpers } from "./engine.js";
import type { EtaSyntax, Piece } from "./eta-syntax.js";

/** What every template can call besides the helpers. Each is a method of the value passed as `__eta`. */
export const TEMPLATE_FUNCTIONS = ["layout", "include", "block", "capture", "output"];

export interface CompiledTemplate {
  file: string;
  run(this: unknown, data: Record<string, unknown>, state: unknown): void;
  /** For each line of the generated code, the template's line. */
  lines: number[];
}

/** How a template's pieces become statements, which can use the names in `scope`. */
export interface Generation {
  statement: (piece: Piece, index: number) => string;
  scope: Helpers;
  /** Declarations, on one line. */
  header?: string;
}

/** Generated code has this after its file's name in a stack, until `mapStack` puts the template's line there. */
const GENERATED = "?generated";

export function compileTemplate(
  file: string,
  source: string,
  syntax: EtaSyntax,
  helpers: Helpers,
  pieces = syntax.parse(source, file),
  generation?: Generation,
): CompiledTemplate {
  const { varName, functionHeader } = syntax.config;
  const bindings = TEMPLATE_FUNCTIONS.filter(
    (name) => source.includes(name) || functionHeader.includes(name),
  ).map((name) => `const ${name} = __eta.${name}.bind(__eta);`);

  let code = "";
  const lines = [0];
  const emit = (statement: string, line: number): void => {
    code += statement;
    const count = countLines(statement);
    for (let index = 0; index < count; index++) lines.push(line + index);
  };

  // Strict mode keeps `<% a = 1 %>` from making a global that other requests would see.
  emit(
    `"use strict"; return function (${varName}, __eta) { ${bindings.join(" ")} ${generation?.header ?? ""} { ${functionHeader}\n`,
    1,
  );
  let line = 1;
  let counted = 0;
  for (const [index, piece] of pieces.entries()) {
    if (typeof piece !== "string") {
      line += countLines(source.slice(counted, piece.offset));
      counted = piece.offset;
    }
    const statement = generation ? generation.statement(piece, index) : syntax.toStatement(piece);
    emit(statement.replace(/[\u2028\u2029]/g, unicodeEscape), line);
  }
  emit("} }\n", line);

  try {
    const scope = { ...helpers, ...generation?.scope };
    const make = compileFunction(code, Object.keys(scope), { filename: file + GENERATED });
    return { file, lines, run: make(...Object.values(scope)) as CompiledTemplate["run"] };
  } catch (thrown) {
    const { message, stack = "" } = toError(thrown);
    const generatedLine = Number(/\?generated:(\d+)/.exec(stack)?.[1]);
    const hint = /reserved word/.test(message) && /\bstatic\s*\(/.test(source) ? ` ${STATIC_HINT}` : "";
    throw new ConfigError(`The template has a syntax error: ${message}.${hint}`, {
      file,
      line: lines[generatedLine] ?? line,
    });
  }
}

/** Makes an error's stack point at the template's own lines. */
export function mapStack(error: unknown, { file, lines }: CompiledTemplate): void {
  if (!(error instanceof Error) || !error.stack) return;
  const [head, ...frames] = error.stack.split(`${file}${GENERATED}:`);
  const mapped = frames.map((rest) =>
    rest.replace(/^(\d+):\d+/, (_, line: string) => `${file}:${lines[Number(line)]}:1`),
  );
  error.stack = head + mapped.join("");
}

function countLines(text: string): number {
  return text.split("\n").length - 1;
}
