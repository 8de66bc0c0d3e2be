import { ConfigError } from "../../../src/support/errors.js";
import { routesOf } from "../../../src/tooling.js";
import type { Additions } from "../additions.js";
import { ofType, type Field } from "./fields.js";
import { namesOf, type Names } from "./names.js";

/** The resource that a reference points to. Its names are as the app's files have them. */
export interface Parent {
  names: Names;
  isSelf: boolean;
  /** The module of its table, as a file in `tables/` would import it. */
  tableModule: string;
  hasPage: boolean;
  /** Its first text column. */
  title: string | undefined;
}

export function findParents(additions: Additions, own: Names, fields: Field[]): Map<string, Parent> {
  const byTarget = new Map<string, Parent>();
  return new Map(
    ofType(fields, "references").map((field) => {
      const parent = byTarget.get(field.target) ?? findParent(additions, own, field.target);
      byTarget.set(field.target, parent);
      if (parent.isSelf && !field.isOptional)
        throw new ConfigError(
          `The first ${own.one} would have none to refer to, so add :optional to ${field.name}.`,
        );
      return [field.name, parent];
    }),
  );
}

function findParent(additions: Additions, own: Names, target: string): Parent {
  if (target === "user")
    throw new ConfigError(
      "A field cannot refer to users, since its select would show every address. Each row has ownerId already.",
    );
  const names = namesOf(target);
  if (names.sqlTable === own.sqlTable)
    return { names: own, isSelf: true, tableModule: "", hasPage: true, title: undefined };

  const table = additions.findTable(names.sqlTable);
  if (!table || !/\bid\s*:/.test(table.source))
    throw new ConfigError(
      `tables/ has no table "${names.sqlTable}" with an id to refer to. First run: npx kwiscale new resource ${target} name:string`,
    );
  const exported = /export const (\w+)[^=]*= new Resource\(/.exec(
    additions.read(`resources/${names.slug}.ts`) ?? "",
  );
  return {
    names: { ...names, table: table.exportName, resource: exported?.[1] ?? names.resource },
    isSelf: false,
    tableModule: table.module,
    hasPage: routesOf(additions.layout.config).some(({ alias }) => alias === names.routes.show),
    title: /(\w+): (?:text|varchar)\([^)]*\)\s*\.notNull\(\)/.exec(table.source)?.[1],
  };
}
