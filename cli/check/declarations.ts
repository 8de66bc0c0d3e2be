import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, join, resolve } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { isRecord } from "../../src/support/json.js";
import { isParam, type Param, type Pattern } from "../../src/tooling.js";
import { specifier } from "../project.js";
import type { Project } from "./project.js";
import { readsOf } from "./reads.js";
import type { Template } from "./template.js";

export const DECLARATIONS = "kwiscale-env.d.ts";
const HEADER = "// Written by `kwiscale check` and `kwiscale dev`.";
export const RELATIVE_IMPORT = /(?<=\bimport\(\s*)(["'])(\.[^"']*)\1/g;

/** Writes what editors need to complete and check template names, their data, and route names. */
export function writeDeclarations(project: Project): void {
  const file = join(project.root, DECLARATIONS);
  const before = existsSync(file) ? readFileSync(file, "utf8") : undefined;
  if (before?.trim() && !before.includes(HEADER))
    throw new ConfigError("This file was not written by kwiscale, which needs its name.", { file });
  const text = declarations(project);
  if (text !== before) writeFileSync(file, text);
}

function declarations(project: Project): string {
  const members = (entries: string[][]): string =>
    entries.map(([name, type]) => `    ${JSON.stringify(name)}: ${type};\n`).join("");
  return `${HEADER} Changes to it are lost.
import "kwiscale";

type ConfiguredContext = ${typeOf(project.app.context, 0)};
export type Needing<Data, Key> = Data extends unknown ? Partial<Data> & Pick<Data, Key & keyof Data> : never;

declare module "kwiscale" {
  interface TemplateContext extends ConfiguredContext {}

  interface Routes {
${members(routeTypes(project))}  }

  interface Templates {
${members(templateTypes(project))}  }
}
`;
}

function routeTypes({ app, laterRoutes }: Project): string[][] {
  const { router } = app.internals.table;
  const known = router.names().map((name) => {
    const types = new Set(router.find(name).map(({ pattern }) => paramsType(pattern)));
    return [name, [...types].join(" | ")];
  });
  const anyParams = "Record<string, string | number | boolean | null | undefined>";
  return [...known, ...Array.from(laterRoutes, (name) => [name, anyParams])];
}

function paramsType({ params, variants }: Pattern): string {
  const isAlways = (param: Param): boolean =>
    variants.every((parts) => parts.filter(isParam).includes(param));
  const fields = params.map((param) => {
    const typeName = param.converter?.typeName ?? "string";
    // A number is fine where text goes, but text where a number goes may not fit.
    const type = typeName === "string" ? "string | number" : typeName;
    return `${JSON.stringify(param.name)}${isAlways(param) ? `: ${type}` : `?: ${type} | null | undefined`}`;
  });
  return fields.length > 0 ? `{ ${fields.join("; ")} }` : "{}";
}

function templateTypes(project: Project): string[][] {
  const { templates, files, root } = project;
  return templates.flatMap((template) => {
    const full = files.nameOf(template.file).slice(1);
    const names = [full.replace(/\.\w+$/, ""), full].filter((name) => files.find(name) === template.file);
    const type = template.data
      ? `(${template.data.type.replace(RELATIVE_IMPORT, (_, _quote, path: string) => rebase(path, template, root))})`
      : "unknown";
    const fragments = fragmentTypes(project, template, type);
    return names.flatMap((name) => [
      [name, type],
      ...fragments.map(([fragment, own]) => [`${name}#${fragment}`, own]),
    ]);
  });
}

/** A fragment needs only the part of its page's data that it reads. */
function fragmentTypes(project: Project, template: Template, type: string): [string, string][] {
  const names = template.calls.flatMap(({ callee, name }) =>
    callee === "fragment" && name !== undefined ? name : [],
  );
  return Array.from(new Set(names), (name) => {
    const keys = [...new Set(readsOf(project, template, name).map(({ key }) => key))];
    const needed = keys.map((key) => JSON.stringify(key)).join(" | ") || "never";
    return [name, !template.data || keys.includes(undefined) ? type : `Needing<${type}, ${needed}>`];
  });
}

/** An import in `@data` is relative to its template. */
export function rebase(path: string, template: Template, dir: string): string {
  return JSON.stringify(specifier(dir, resolve(dirname(template.file), path)));
}

const MAX_DEPTH = 8;

/** The type of a value in the context. Where the value does not tell, it is `any`, so no template is wrongly refused. */
function typeOf(value: unknown, depth: number): string {
  if (["string", "number", "boolean", "bigint"].includes(typeof value)) return typeof value;
  if (depth === MAX_DEPTH) return "any";
  if (Array.isArray(value)) {
    // Items that differ, as menu entries with an optional key do, have no one type to hold them to.
    const types = new Set(value.map((item) => typeOf(item, depth + 1)));
    return `${types.size === 1 ? [...types][0] : "any"}[]`;
  }
  if (!isRecord(value)) return value instanceof Date ? "Date" : "any";
  return `{ ${Object.entries(value)
    .map(([key, item]) => `${JSON.stringify(key)}: ${typeOf(item, depth + 1)}; `)
    .join("")}}`;
}
