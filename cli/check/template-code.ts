import { join } from "node:path";
import { TEMPLATE_FUNCTIONS } from "../../src/tooling.js";
import { specifier } from "../project.js";
import { rebase, RELATIVE_IMPORT } from "./declarations.js";
import { GeneratedFile, type Explain } from "./generated.js";
import { errorAt } from "./problem.js";
import type { Project } from "./project.js";
import type { Template } from "./template.js";

// Turns templates into code for tsc: their types into one TypeScript file, and their tags into one JavaScript file.

const PRELUDE = `import type { Routes, SharedData, TemplateContext } from "kwiscale";

type Scalar = string | number | boolean | bigint | null | undefined;
type Query = URLSearchParams | Record<string, Scalar | readonly Scalar[]>;
type UrlArguments<Name> = [Name] extends [keyof Routes]
  ? {} extends Routes[Name] ? [params?: Routes[Name], query?: Query] : [params: Routes[Name], query?: Query]
  : [params?: object, query?: Query];

// A value that the caller's own data may hold is taken to be there, since an \`if\` around the call may have made sure.
type Holds<Have, Need, Key extends keyof Need> = Key extends keyof Have
  ? Need[Key] extends Have[Key] ? true : [Extract<NonNullable<Have[Key]>, Need[Key]>] extends [never] ? false : true
  : false;
type Lacking<Need, Have> = Need extends unknown
  ? { [Key in keyof Need as Holds<Have, Need, Key> extends true ? never : Key]: Need[Key] } & Partial<Need>
  : never;
type DataArguments<Data> = {} extends Data ? [data?: Data] : [data: Data];
type Passed<Targets, Name, Have> = [Name] extends [keyof Targets]
  ? unknown extends Targets[Name] ? [data?: object] : DataArguments<Lacking<Targets[Name], Have>>
  : [data?: object];

export type It<Data> = unknown extends Data ? any : Data extends unknown ? Data & Omit<SharedData, keyof Data> & Omit<TemplateContext, keyof Data | keyof SharedData> : never;

interface BuiltIn<Data, Targets> {
  url<Name extends string>(name: Name, ...rest: UrlArguments<Name>): string;
  staticUrl(file: string): string;
  clientUrl(): string;
  json(value: unknown): string;
  cspNonce(): string;
  fieldValue(name: string, fallback?: unknown): any;
  fieldError(name: string): string | undefined;
  fieldFile(name: string): string | undefined;
  live(socketPath: string, options?: { presence?: "list" | "count" }): string;
  fragment(name: string, content: () => void): void;
  flashes(): { kind: string; message: string }[];
  include<Name extends string>(name: Name, ...data: Passed<Targets, Name, It<Data>>): string;
  layout<Name extends string>(name: Name, ...data: Passed<Targets, Name, It<Data> & { body: string }>): void;
  block(name: string, content?: () => void): string;
  capture(content: () => void): string;
  output(text: unknown): void;
}

export type Scope<Data, Targets> = Omit<BuiltIn<Data, Targets>, keyof Helpers> & Helpers;
`;

const BUILT_IN = [
  "url",
  "staticUrl",
  "clientUrl",
  "json",
  "flashes",
  "cspNonce",
  "fieldValue",
  "fieldError",
  "fieldFile",
  "live",
  "fragment",
  ...TEMPLATE_FUNCTIONS,
];

/** Templates are JavaScript, so a missing annotation, an unused name or a matter of style is no mistake. */
function isMatterOfStyle(code: number): boolean {
  return (code >= 7000 && code < 8000) || [6133, 6196, 6198, 6199, 4111, 2695, 18046].includes(code);
}

export function templateCode(project: Project, dir: string): GeneratedFile[] {
  const types = new GeneratedFile(join(dir, "types.mts"));
  const code = new GeneratedFile(join(dir, "templates.mjs"));
  const helpers = Object.keys(project.app.config.template.helpers);
  types.add(PRELUDE + helpersType(project, helpers, dir));
  code.add("// @ts-check\n/** @type {unknown} */\nlet __printed;\n");

  const indexes = new Map(project.templates.map(({ file }, index) => [file, index]));
  for (const [index, template] of project.templates.entries()) {
    addDataType(types, template, index, dir);
    if (template.syntaxError) continue;
    const targets = project
      .usedBy(template)
      .flatMap(({ name, file }) =>
        indexes.has(file) ? `${JSON.stringify(name)}: Data${indexes.get(file)};` : [],
      );
    types.add(
      `export type It${index} = It<Data${index}>;\nexport type Scope${index} = Scope<Data${index}, { ${[...new Set(targets)].join(" ")} }>;\n`,
    );
    addFunction(code, template, index, [...new Set([...BUILT_IN, ...helpers])], project);
  }
  return [types, code];
}

function helpersType({ app }: Project, names: string[], dir: string): string {
  const { helpersFile } = app.internals.settings;
  const module = helpersFile ? `typeof import(${JSON.stringify(specifier(dir, helpersFile))})` : "{}";
  const union = names.map((name) => JSON.stringify(name)).join(" | ") || "never";
  return `type Exported = ${module};\ntype Helpers = { [Name in ${union}]: Name extends keyof Exported ? Exported[Name] : any };\n`;
}

function addDataType(types: GeneratedFile, template: Template, index: number, dir: string): void {
  const { data } = template;
  if (!data) return types.add(`type Data${index} = unknown;\n`);
  const at =
    (start: number, length: number): Explain =>
    ({ message }, offset) =>
      errorAt(template.position(data.offset + start + Math.min(offset, length)), message);

  types.add(`type Data${index} = (`);
  let copied = 0;
  for (const { 0: literal, 2: path, index: start } of data.type.matchAll(RELATIVE_IMPORT)) {
    types.add(data.type.slice(copied, start), at(copied, start - copied));
    types.add(rebase(path!, template, dir), ({ message }) =>
      errorAt(template.position(data.offset + start), message.replace(/(?<=module )'.*?'/, `'${path}'`)),
    );
    copied = start + literal.length;
  }
  types.add(`${data.type.slice(copied)}\n);\n`, at(copied, data.type.length - copied));
}

function addFunction(
  code: GeneratedFile,
  template: Template,
  index: number,
  names: string[],
  { syntax }: Project,
): void {
  const { varName, functionHeader } = syntax!.config;
  code.add(`/**
 * @param {import("./types.mjs").It${index}} ${varName}
 * @param {import("./types.mjs").Scope${index}} scope
 */
export function template${index}(${varName}, { ${names.join(", ")} }) { { ${functionHeader}\n`);

  let end = 0;
  for (const tag of template.tags) {
    const explain: Explain = (diagnostic, offset) =>
      explainInTemplate(template, tag.offset + Math.min(offset, tag.code.length), diagnostic);
    // Text is a statement too, and may be the whole body of an `if`.
    if (/\S/.test(template.source.slice(end, tag.start))) code.add("void 0;\n");
    end = tag.end;
    if (tag.type === "e") code.add(`${tag.code}\n`, explain);
    else if (tag.type === "i" || tag.type === "r") {
      code.add("__printed = ");
      code.add(`${tag.code};\n`, explain);
    }
  }
  code.add("; } }\n");
}

function explainInTemplate(
  template: Template,
  offset: number,
  { code, message }: { code: number; message: string },
): ReturnType<Explain> {
  const call = template.calls.findLast(
    ({ callee, start, end }) => callee !== "fragment" && offset >= start && offset <= end,
  );
  const isAboutArguments = [2322, 2345, 2353, 2554, 2559, 2561, 2739, 2740, 2741].includes(code);
  if (isMatterOfStyle(code) || (!template.data && !(call && isAboutArguments))) return undefined;
  const isLacking = call?.name !== undefined && code === 2554 && message.endsWith("but got 1.");
  const lacks =
    call?.callee === "url"
      ? `The route "${call.name}" needs its parameters.`
      : `"${call?.name}" declares data that this template neither has nor passes.`;
  return errorAt(template.position(offset), isLacking ? lacks : message);
}
