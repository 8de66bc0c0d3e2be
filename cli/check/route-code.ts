import { join } from "node:path";
import { formatPosition } from "../../src/support/errors.js";
import { definedVerbs, hasMethod, type Entry } from "../../src/tooling.js";
import { shown, specifier } from "../project.js";
import { GeneratedFile } from "./generated.js";
import { errorAt } from "./problem.js";
import type { Project } from "./project.js";

const NOT_ASSIGNABLE = 2322;

/** Code that compiles only if each verb fits its route. `addRoute` does the same for routes that code adds. */
export function routeCode(project: Project, dir: string): GeneratedFile {
  const code = new GeneratedFile(join(dir, "routes.mts"));
  const { table } = project.app.internals;
  code.add("export {};\n");

  for (const [index, entry] of table.router.entries.entries()) {
    const { path, handler } = entry.route;
    const origin = Object.hasOwn(project.app.config.routes, path) ? exportOf(entry, project) : undefined;
    if (!origin) continue;
    code.add(
      `import { ${origin.exportName} as Handler${index} } from ${JSON.stringify(specifier(dir, origin.file))};\n`,
    );
    code.add(`declare const handler${index}: typeof Handler${index}.prototype;\n`);

    const types = entry.pattern.params.map(({ converter }) => converter?.typeName ?? "string");
    const given = entry.pattern.params.map(({ name }, at) => `${name}: ${types[at]}`).join(", ");
    const methods = entry.isSocket
      ? ["onConnect", "serve"].filter((hook) => hasMethod(handler, hook))
      : definedVerbs(entry);
    for (const method of methods) {
      const name = JSON.stringify(method);
      code.add(
        `export const fit${index}_${method.replace(/\W/g, "")}: { ${name}(...params: [${types.join(", ")}]): unknown } = handler${index};\n`,
        (diagnostic) => {
          if (diagnostic.code !== NOT_ASSIGNABLE) return undefined;
          const place = project.sources.findClass(handler.name, new RegExp(`(?<![.\\w])${method}\\s*\\(`));
          const where = place ? ` (${formatPosition({ ...place, file: shown(place.file) })})` : "";
          return errorAt(
            project.keyPosition("routes", path),
            `The parameters of ${handler.name}.${method}${where} do not fit this route, which passes (${given}).`,
          );
        },
      );
    }
  }
  return code;
}

function exportOf(
  { route: { handler } }: Entry,
  { app, sources }: Project,
): { file: string; exportName: string } | undefined {
  const exported = app.internals.configurer.catalog.exportOf(handler);
  const file = exported ? undefined : sources.findClass(handler.name)?.file;
  const isExported = file !== undefined && sources.files.get(file)!.includes(`export class ${handler.name} `);
  return isExported ? { file, exportName: handler.name } : exported;
}
