import { join } from "node:path";
import { formatPosition } from "../../src/support/errors.js";
import { positionAt } from "../../src/support/text.js";
import { splitName } from "../../src/tooling.js";
import { closingParenthesis, maskStrings } from "../code-text.js";
import { shown } from "../project.js";
import { GeneratedFile } from "./generated.js";
import { errorAt } from "./problem.js";
import type { Project } from "./project.js";
import { passes, readsOf } from "./reads.js";

const WITHOUT_REQUEST = /(?:\brooms|\bgetTemplate\(\))\s*\.\s*render\(/g;
const MAIL = /\b(?:queue|send)Mail\(/g;

/** Code that compiles only if no template that is rendered outside a request reads the shared data. */
export function broadcastCode(project: Project, dir: string): GeneratedFile {
  const code = new GeneratedFile(join(dir, "broadcasts.mts"));
  code.add(`import type { SharedData, TemplateContext, Templates } from "kwiscale";
type Given<Name> = keyof TemplateContext | (Name extends keyof Templates ? keyof Templates[Name] : never);
export type IsShared<Key, Name> = Key extends Given<Name> ? false : Key extends keyof SharedData ? true : false;
`);
  for (const [file, text] of project.sources.files) {
    const bare = maskStrings(text);
    for (const { name, index, call, advice } of [...rendersIn(text, bare), ...mailsIn(text, bare)]) {
      const [page, fragment] = splitName(name);
      const root = project.templateNamed(page);
      const where = formatPosition({ file: shown(file), ...positionAt(text, index) });
      for (const { key, template, offset } of root ? readsOf(project, root, fragment) : []) {
        if (key === undefined || passes(call, key)) continue;
        const message = `"${key}" is shared data, which belongs to one visitor. ${where} renders "${name}" outside a request, where there is none. ${advice}`;
        code.add(
          `export const read${code.text.length}: IsShared<${JSON.stringify(key)}, ${JSON.stringify(page)}> = false;\n`,
          () => errorAt(template.position(offset), message),
        );
      }
    }
  }
  return code;
}

/** A call that names a template. `call` is the code of its arguments. */
interface Render {
  name: string;
  index: number;
  call: string;
  advice: string;
}

function rendersIn(text: string, bare: string): Render[] {
  return Array.from(bare.matchAll(WITHOUT_REQUEST)).flatMap(({ 0: opening, index }) => {
    const start = index + opening.length;
    const end = closingParenthesis(bare, start);
    const [from, to] = argumentSpan(bare, start, end, opening.startsWith("rooms") ? 1 : 0);
    const name = /^\s*(["'`])([^"'`$]*)\1\s*$/.exec(text.slice(from, to))?.[2];
    return name === undefined
      ? []
      : { name, index, call: bare.slice(start, end), advice: "Pass it in, or use rooms.refresh()." };
  });
}

function mailsIn(text: string, bare: string): Render[] {
  return Array.from(bare.matchAll(MAIL)).flatMap(({ 0: opening, index }) => {
    const end = closingParenthesis(bare, index + opening.length);
    const name = /\btemplate:\s*(["'`])([^"'`$]*)\1/.exec(text.slice(index, end))?.[2];
    const names = name === undefined ? [] : [name, `${name}.txt`];
    return names.map((each) => ({
      name: each,
      index,
      call: bare.slice(index, end),
      advice: "Pass it in `data`.",
    }));
  });
}

function argumentSpan(bare: string, start: number, end: number, wanted: number): [number, number] {
  const commas = [start - 1];
  for (let at = start, depth = 0; at < end; at++) {
    if ("([{".includes(bare[at]!)) depth++;
    else if (")]}".includes(bare[at]!)) depth--;
    else if (bare[at] === "," && depth === 0) commas.push(at);
  }
  return [(commas[wanted] ?? end) + 1, commas[wanted + 1] ?? end];
}
