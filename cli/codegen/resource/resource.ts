import { otherParents, type Blueprint } from "./blueprint.js";
import { lines, quoted, withList, withObject } from "./code.js";
import { ofType, titleOf, type Field } from "./fields.js";
import type { Names } from "./names.js";
import type { Parent } from "./parents.js";

export const searchedOf = (fields: Field[]): Field[] => ofType(fields, "string", "text", "enum");

export const sortableOf = (fields: Field[]): Field[] =>
  ofType(fields, "string", "integer", "decimal", "number", "enum", "date", "datetime");

/** The module that makes a resource's `Resource`. */
export function resourceSource(blueprint: Blueprint): string {
  const { names, fields, parents, isPrivate } = blueprint;
  const title = titleOf(fields);
  const list = (option: string, chosen: Field[]): string | false =>
    chosen.length > 0 &&
    withList(
      "  ",
      `${option}: [`,
      chosen.map(({ name }) => quoted(name)),
      "],",
    );
  const entries = [...parents].map(
    ([field, parent]) => `${field}: ${parent.isSelf ? '"self"' : parent.names.resource}`,
  );
  return moduleOf(
    names,
    `./${names.slug}.js`,
    otherParents(blueprint).map(
      (parent) => `import { ${parent.names.resource} } from "./${parent.names.slug}.js";`,
    ),
    [
      title && `  title: "${title.name}",`,
      list("search", searchedOf(fields)),
      list("sort", sortableOf(fields)),
      entries.length > 0 && withObject("  ", "parents: ", entries, ","),
      isPrivate ? "  isPrivate: true," : `  live: "${names.routes.list}",`,
    ],
  );
}

/** The same for a parent that has none, as one that was written by hand or by an earlier release. */
export function parentSource({ names, tableModule, title }: Parent): string {
  return moduleOf(names, tableModule, [], [title && `  title: "${title}",`]);
}

function moduleOf(
  names: Names,
  tableModule: string,
  imports: string[],
  options: (string | false | undefined)[],
): string {
  return lines(
    'import { Resource } from "kwiscale/resources";',
    'import { Db } from "../database.js";',
    `import { ${names.table} } from "../tables/${tableModule.replace("./", "")}";`,
    ...imports,
    "",
    `export const ${names.resource} = new Resource(Db, ${names.table}, {`,
    `  name: "${names.one}",`,
    ...options,
    "});\n",
  );
}
