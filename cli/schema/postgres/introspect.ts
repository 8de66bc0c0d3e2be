import { quote, uniqueSignature, type Column, type Constraint, type Scratch, type Table } from "../model.js";

const idOf = (oid: string): string =>
  `(select case when pg_table_is_visible(c.oid) then '' else nspname || '.' end || relname
    from pg_class as c join pg_namespace as n on n.oid = relnamespace where c.oid = ${oid})`;

const namesOf = (numbers: string): string =>
  `(select coalesce(json_agg(attname order by place), '[]') from unnest(${numbers}) with ordinality as k (number, place)
    join pg_attribute on attrelid = t.oid and attnum = number)`;

const COLUMNS = `select coalesce(json_agg(json_build_object(
    'name', attname, 'type', format_type(atttypid, atttypmod), 'notNull', attnotnull, 'isGenerated', attgenerated <> '',
    'default', case when attgenerated = '' then coalesce(pg_get_expr(adbin, adrelid), typdefault) end,
    'isAuto', attidentity <> '' or coalesce(pg_get_expr(adbin, adrelid) like 'nextval(%', false),
    'labels', (select json_agg(enumlabel order by enumsortorder) from pg_enum where enumtypid in (atttypid, typelem))
  ) order by attnum), '[]')
  from pg_attribute join pg_type on pg_type.oid = atttypid left join pg_attrdef on adrelid = attrelid and adnum = attnum
  where attrelid = t.oid and attnum > 0 and not attisdropped`;

const CONSTRAINTS = `select coalesce(json_agg(json_build_object(
    'type', contype, 'name', conname, 'columns', ${namesOf("conkey")}, 'parent', ${idOf("confrelid")},
    'definition', pg_get_constraintdef(own.oid)
  ) order by conname), '[]') from pg_constraint as own where conrelid = t.oid and contype in ('p', 'u', 'f', 'c')`;

const INDEXES = `select coalesce(json_agg(json_build_object(
    'name', relname, 'isUnique', indisunique, 'hasOnlyColumns', indexprs is null and indpred is null,
    'columns', ${namesOf("indkey::int2[]")}, 'sql', pg_get_indexdef(indexrelid)
  ) order by relname), '[]') from pg_index join pg_class on oid = indexrelid
  where indrelid = t.oid and not exists (select from pg_constraint where conindid = indexrelid and conrelid = t.oid and contype <> 'f')`;

// The bits of a trigger's type stand for "each row", "before" and "insert".
const TABLES = `select ${idOf("t.oid")} as id, relkind::text as kind,
    case when pg_table_is_visible(t.oid) then null else nspname end as schema, relname as name,
    exists (select from pg_trigger where tgrelid = t.oid and tgtype & 7 = 7) as "hasInsertTrigger",
    (${COLUMNS}) as columns, (${CONSTRAINTS}) as constraints, (${INDEXES}) as indexes
  from pg_class as t join pg_namespace on pg_namespace.oid = relnamespace
  where relkind in ('r', 'p', 'v', 'm', 'f') and not relispartition and relname <> 'kwiscale_migrations'
    and nspname !~ '^(pg_|information_schema$)'
    and not exists (select from pg_depend where objid = t.oid and classid = 'pg_class'::regclass and deptype = 'e')
  order by 1`;

interface TableRow {
  id: string;
  kind: string;
  schema: string | null;
  name: string;
  hasInsertTrigger: boolean;
  columns: (Omit<Column, "quoted" | "default" | "labels"> & {
    default: string | null;
    labels: string[] | null;
  })[];
  constraints: {
    type: "p" | "u" | "f" | "c";
    name: string;
    columns: string[];
    parent: string | null;
    definition: string;
  }[];
  indexes: { name: string; isUnique: boolean; hasOnlyColumns: boolean; columns: string[]; sql: string }[];
}

const KINDS = { u: "unique", f: "foreign", c: "check" } as const;

export async function readPostgresSchema(scratch: Scratch): Promise<Table[]> {
  return (await scratch.query<TableRow>(TABLES)).map(
    ({ id, kind, schema, name, hasInsertTrigger, columns, constraints, indexes }) => ({
      id,
      quoted: [schema ?? [], name].flat().map(quote).join("."),
      isPlain: kind === "r" || kind === "p",
      isStrict: true,
      hasInsertTrigger,
      columns: columns.map((column) => ({
        ...column,
        quoted: quote(column.name),
        default: column.default ?? undefined,
        labels: column.labels ?? undefined,
      })),
      primaryKey: constraints.find(({ type }) => type === "p")?.columns ?? [],
      constraints: [...constraints.flatMap(toConstraint), ...indexes.map(toIndex)],
    }),
  );
}

function toConstraint({
  type,
  name,
  columns,
  parent,
  definition,
}: TableRow["constraints"][number]): Constraint[] {
  if (type === "p") return [];
  // Drizzle can declare neither of these, so they make no difference.
  const signature =
    type === "u" ? uniqueSignature(columns) : definition.replace(/ (?:DEFERRABLE.*|NOT VALID)$/, "");
  return [{ kind: KINDS[type], name, columns, signature, definition, parent: parent ?? undefined }];
}

function toIndex({ name, isUnique, hasOnlyColumns, columns, sql }: TableRow["indexes"][number]): Constraint {
  const definition = sql.replace(/^CREATE (?:UNIQUE )?INDEX (?:"(?:[^"]|"")*"|\S+) /, "");
  const isConstraint = isUnique && hasOnlyColumns;
  return {
    kind: isConstraint ? "unique" : "index",
    name,
    columns,
    signature: isConstraint ? uniqueSignature(columns) : `index ${isUnique} ${definition}`,
    definition,
    index: isUnique ? "UNIQUE INDEX" : "INDEX",
  };
}
