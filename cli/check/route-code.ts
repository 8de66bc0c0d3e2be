import { dirname, join, resolve } from "node:path";
import { formatPosition } from "../../src/support/errors.js";
import { definedVerbs, hasMethod, routesOf, type Entry } from "../../src/tooling.js";
import { shown, specifier } from "../project.js";
import { GeneratedFile } from "./generated.js";
import { errorAt } from "./problem.js";
import type { Project } from "./project.js";

const NOT_ASSIGNABLE = 2322;

/** Code that compiles only if each verb fits its route. `addRoute` does the same only for a path that it can see whole. */
export function routeCode(project: Project, dir: string): GeneratedFile[] {
  const code = new GeneratedFile(join(dir, "routes.mts"));
  const { table } = project.app.internals;
  const copies: GeneratedFile[] = [];
  code.add("export {};\n");

  for (const [index, entry] of table.router.entries.entries()) {
    const { path, handler } = entry.route;
    if (isCheckedByAddRoute(path, project)) continue;
    let origin = exportOf(handler, project);
    if (!origin) {
      const copy = exportingCopy(handler.name, project, join(dir, `handler${index}.mts`));
      if (!copy) continue;
      copies.push(copy);
      origin = { file: copy.path, exportName: "__Handler" };
    }
    code.add(
      `import { ${origin.exportName} as Handler${index} } from ${JSON.stringify(specifier(dir, origin.file))};\n`,
    );
    code.add(`declare const handler${index}: typeof Handler${index}.prototype;\n`);

    const types = entry.pattern.params.map(({ converter }) => converter?.typeName ?? "string");
    const given = entry.pattern.params.map(({ name }, at) => `${name}: ${types[at]}`).join(", ");
    const methods = entry.isSocket
      ? ["onConnect", "serve"].filter((hook) => hasMethod(handler, hook))
      : definedVerbs(handler);
    for (const method of methods) {
      const name = JSON.stringify(method);
      code.add(
        `export const fit${index}_${method.replace(/\W/g, "")}: { ${name}(...params: [${types.join(", ")}]): unknown } = handler${index};\n`,
        (diagnostic) => {
          if (diagnostic.code !== NOT_ASSIGNABLE) return undefined;
          const place = project.sources.findClass(handler.name, new RegExp(`(?<![.\\w])${method}\\s*\\(`));
          const where = place ? ` (${formatPosition({ ...place, file: shown(place.file) })})` : "";
          return errorAt(
            project.routePosition(path, handler.name),
            `The parameters of ${handler.name}.${method}${where} do not fit this route, which passes (${given}).`,
          );
        },
      );
    }
  }
  return [code, ...copies];
}

function isCheckedByAddRoute(path: string, { app, sources }: Project): boolean {
  if (routesOf(app.config).some((route) => route.path === path)) return false;
  return [...sources.files].some(([file, text]) => file.endsWith("ts") && text.includes(`Route("${path}"`));
}

/** A class that its module keeps to itself can only be reached in a copy of the module. */
function exportingCopy(name: string, { sources }: Project, path: string): GeneratedFile | undefined {
  const file = sources.findClass(name)?.file;
  const text = file?.endsWith("ts") ? sources.files.get(file)! : "";
  // A second copy of a declaration would clash with the first.
  if (!text.includes(`class ${name} `) || /^declare (?:module|global)/m.test(text)) return undefined;
  const copy = new GeneratedFile(path);
  const rebase = (target: string): string => specifier(dirname(path), resolve(dirname(file!), target));
  copy.add(text.replace(/(?<=\b(?:from |import[ (])["'])\.[^"']*/g, rebase));
  copy.add(`\nexport { ${name} as __Handler };\n`);
  return copy;
}

function exportOf(
  handler: Entry["route"]["handler"],
  { app, sources }: Project,
): { file: string; exportName: string } | undefined {
  const exported = app.internals.configurer.catalog.exportOf(handler);
  const file = exported ? undefined : sources.findClass(handler.name)?.file;
  const isExported = file !== undefined && sources.files.get(file)!.includes(`export class ${handler.name} `);
  return isExported ? { file, exportName: handler.name } : exported;
}
