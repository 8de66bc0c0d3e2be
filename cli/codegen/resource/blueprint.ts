import { ConfigError } from "../../../src/support/errors.js";
import type { Dialect } from "../../../src/tooling.js";
import type { Field } from "./fields.js";
import type { Names } from "./names.js";
import type { Parent } from "./parents.js";

/** All that the files of a resource are written from. */
export interface Blueprint {
  names: Names;
  fields: Field[];
  /** What each reference points to, by the name of its field. */
  parents: Map<string, Parent>;
  dialect: Dialect;
  isPrivate: boolean;
  /** Whether the app has the table `users`, which an owner can refer to. */
  hasUsers: boolean;
}

const SYSTEM_COLUMNS = ["cmax", "cmin", "ctid", "tableoid", "xmax", "xmin"];

export function refuseUnfit({ names, fields, dialect, isPrivate, hasUsers }: Blueprint): void {
  if (isPrivate && !hasUsers)
    throw new ConfigError("A private row needs an owner. First run: npx kwiscale new auth");
  if (dialect !== "postgres") return;
  const kept = names.sqlTable.startsWith("pg_")
    ? names.sqlTable
    : fields.find(({ column }) => SYSTEM_COLUMNS.includes(column))?.column;
  if (kept) throw new ConfigError(`PostgreSQL keeps names such as "${kept}" for itself. Choose another.`);
}

/** The parents other than the resource itself, each once. */
export function otherParents({ parents }: Blueprint): Parent[] {
  return [...new Set(parents.values())].filter(({ isSelf }) => !isSelf);
}
