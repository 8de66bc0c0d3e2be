import {
  foldAscii,
  literal,
  quote,
  quoteList,
  uniqueSignature,
  type Column,
  type Constraint,
  type Scratch,
  type Table,
} from "../model.js";
import { normalize, parseTable, splitList, tokenize, withoutQualifier, wordsIn } from "./definition.js";

interface TableRow {
  name: string;
  type: string;
  strict: number;
  wr: number;
  sql: string;
}

interface ColumnRow {
  name: string;
  type: string;
  notnull: number;
  dflt_value: string | null;
  pk: number;
  hidden: number;
}

export async function readSqliteSchema(scratch: Scratch): Promise<Table[]> {
  const rows = await scratch.query<TableRow>(
    `select list.name, list.type, strict, wr, sql from pragma_table_list as list join sqlite_master using (name)
      where schema = 'main' and list.type <> 'shadow' and sqlite_master.type <> 'trigger'
        and name not glob 'sqlite_*' and name <> 'kwiscale_migrations' order by name`,
  );
  const tables: Table[] = [];
  for (const row of rows) {
    // A view of something that is gone cannot be described, nor queried.
    const table = await readTable(scratch, row).catch((error: unknown) => {
      if (row.type === "table") throw error;
    });
    if (table) tables.push(table);
  }
  return tables;
}

async function readTable(scratch: Scratch, { name, type, strict, wr, sql }: TableRow): Promise<Table> {
  const rows = await scratch.query<ColumnRow>(`select * from pragma_table_xinfo(${literal(name)})`);
  const primaryKey = rows
    .filter(({ pk }) => pk > 0)
    .sort((a, b) => a.pk - b.pk)
    .map((row) => foldAscii(row.name));
  const columns = rows.map((row): Column => ({
    name: foldAscii(row.name),
    quoted: quote(row.name),
    type: row.type,
    notNull: row.notnull === 1 || row.pk > 0,
    default:
      row.dflt_value === null || /^null$/i.test(row.dflt_value)
        ? undefined
        : normalize(tokenize(row.dflt_value)),
    isAuto: row.pk > 0 && primaryKey.length === 1 && /^integer$/i.test(row.type) && wr === 0,
    isGenerated: row.hidden > 0,
  }));
  const isPlain = type === "table";
  const names = columns.map((column) => column.name);
  return {
    id: foldAscii(name),
    quoted: quote(name),
    isPlain,
    isStrict: strict === 1,
    // SQLite's triggers cannot change the row.
    hasInsertTrigger: false,
    columns,
    primaryKey,
    constraints: isPlain
      ? [
          ...(await readIndexes(scratch, name, names)),
          ...(await readForeignKeys(scratch, name)),
          ...checksOf(withoutQualifier(sql, foldAscii(name)), names),
        ]
      : [],
  };
}

async function readIndexes(scratch: Scratch, table: string, allColumns: string[]): Promise<Constraint[]> {
  const rows = await scratch.query<{
    name: string;
    unique: number;
    partial: number;
    sql: string | null;
    columns: string;
  }>(
    `select name, "unique", partial, sql, (select json_group_array(lower(name)) from pragma_index_info(list.name)) as columns
      from pragma_index_list(${literal(table)}) as list left join (select name, sql from sqlite_master where type = 'index') using (name)
      where origin <> 'pk' order by name`,
  );
  return rows.map(({ name, unique, partial, sql, columns: json }) => {
    const columns = JSON.parse(json) as string[];
    if (sql === null)
      return {
        kind: "unique",
        name: undefined,
        columns,
        signature: uniqueSignature(columns),
        definition: "",
      };
    const tokens = tokenize(sql);
    const own = tokens.slice(tokens.findIndex(({ inner }) => inner));
    const hasOnlyColumns = !partial && columns.every(Boolean);
    const isUnique = unique === 1 && hasOnlyColumns;
    // Drizzle cannot declare a collation, so an index that differs only by one is the same.
    const parts = splitList(own[0]!.inner!).map(
      (part, at) => `${columns[at]} ${part.at(-1)!.word === "desc"}`,
    );
    return {
      kind: isUnique ? "unique" : "index",
      name: foldAscii(name),
      columns: hasOnlyColumns ? columns : allColumns.filter((column) => wordsIn(own).includes(column)),
      signature: isUnique
        ? uniqueSignature(columns)
        : `index ${unique} ${hasOnlyColumns ? parts.join() : normalize(own)}`,
      definition: `ON ${quote(table)} ${sql.slice(own[0]!.start)}`,
      index: unique ? "UNIQUE INDEX" : "INDEX",
    };
  });
}

async function readForeignKeys(scratch: Scratch, table: string): Promise<Constraint[]> {
  const rows = await scratch.query<{
    parent: string;
    own: string;
    theirs: string;
    on_delete: string;
    on_update: string;
  }>(
    `select lower("table") as parent, json_group_array(lower("from")) as own, on_delete, on_update,
        json_group_array(lower(coalesce("to", (select name from pragma_table_info("table") where pk = seq + 1), ''))) as theirs
      from (select * from pragma_foreign_key_list(${literal(table)}) order by id, seq) group by id`,
  );
  return rows.map(({ parent, own, theirs, on_delete, on_update }) => {
    const columns = JSON.parse(own) as string[];
    const actions = ` ON DELETE ${on_delete} ON UPDATE ${on_update}`.replace(/ ON \w+ NO ACTION/g, "");
    const definition = `FOREIGN KEY ${quoteList(columns)} REFERENCES ${quote(parent)} ${quoteList(JSON.parse(theirs) as string[])}${actions}`;
    return { kind: "foreign", name: undefined, columns, signature: definition, definition, parent };
  });
}

function checksOf(sql: string, allColumns: string[]): Constraint[] {
  const { columns, constraints } = parseTable(sql);
  return [...columns.flatMap(({ clauses }) => clauses), ...constraints]
    .filter(({ kind }) => kind === "check")
    .map(({ name, inner, text }) => ({
      kind: "check",
      name,
      columns: allColumns.filter((column) => wordsIn(inner).includes(column)),
      signature: `check ${normalize(inner)}`,
      definition: `CHECK ${tokenize(text).at(-1)!.text}`,
    }));
}
