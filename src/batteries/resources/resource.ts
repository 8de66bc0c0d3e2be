import {
  and,
  count,
  desc,
  eq,
  getTableColumns,
  getTableName,
  isTable,
  sql,
  type Column,
  type SQL,
  type Table,
} from "drizzle-orm";
import type { BaseSQLiteDatabase, SQLiteColumn, SQLiteTable } from "drizzle-orm/sqlite-core";
import { ConfigError, Middleware, type BaseHandler, type RequestHandler } from "../../index.js";
import type { Key } from "../../plugin/index.js";
import { afterCommit } from "../database/index.js";
import { violationOf } from "./constraints.js";
import { orderBy, pagingOf, searchOf, type ListPage } from "./list.js";
import { defaultMessages, type ResourceMessages } from "./messages.js";
import { isOwnedBy, visitorOf } from "./ownership.js";
import { matching } from "./search.js";

/** One option of a select. */
export interface Choice {
  value: string | number;
  label: string;
}

/** The options for each field of a row that is a reference or an enum. */
export type Choices<Row> = { [Field in keyof Row]?: Choice[] };

/** What `new Resource` takes. Columns are named as they are in a row. */
export interface ResourceOptions<Row> {
  /** What one row is called in messages, such as "blog post". */
  name: string;
  /** The column that a row is known by, where it is a parent. Without one, that is its name and id. */
  title?: keyof Row & string;
  /** The columns that `?q=` looks in. */
  search?: (keyof Row & string)[];
  /** The columns that `?sort=` may name. */
  sort?: (keyof Row & string)[];
  /** The resource that each reference points to. */
  parents?: { [Field in keyof Row]?: Resource<Table> | "self" };
  /** True hides a row from everyone but its owner. */
  isPrivate?: boolean;
  /** The name of a route. The room that has its path as a name is refreshed after each change. */
  live?: string;
  /** How many rows a page has. It is 20 by default. */
  pageSize?: number;
  /** Your own words, in place of the English ones. */
  messages?: Partial<ResourceMessages>;
}

type Fields = Record<string, unknown>;
type RowOf<T extends Table> = T["$inferSelect"];
type ValuesOf<T extends Table> = Omit<T["$inferInsert"], "id" | "ownerId">;
/** Has the compiler refuse a form's field that is no column, also when the form is in a variable. */
type Only<Values, T extends Table> = Values & {
  [Field in Exclude<keyof Values, keyof RowOf<T>>]: "is no column";
};

/**
 * Reads and writes the rows of one Drizzle table for a visitor, and turns what the database refuses into messages.
 * The table needs `id`. `ownerId` gives its rows owners, and `lockVersion` refuses stale edits.
 *
 * @example export const Posts = new Resource(Db, posts, { name: "post", search: ["title"], sort: ["title"] });
 */
export class Resource<T extends Table> {
  /** Middleware for a route with `{id:int}`. It answers 403 to anyone but that row's owner. */
  readonly RequireOwner: new () => Middleware;
  readonly #database: Key<object>;
  // The queries here are built alike for PostgreSQL, so SQLite's types stand for both.
  readonly #table: SQLiteTable;
  readonly #columns: Record<string, SQLiteColumn> & { id: SQLiteColumn };
  readonly #options: ResourceOptions<Fields>;
  readonly #messages: ResourceMessages;
  readonly #parents: [field: string, parent: Resource<Table>][];
  readonly #children: [field: string, child: Resource<Table>][] = [];

  constructor(database: Key<object>, table: T, options: ResourceOptions<RowOf<T>>) {
    if (!isTable(table) || typeof options?.name !== "string")
      throw new ConfigError('A Resource takes a database\'s token, a Drizzle table, and { name: "post" }.');
    this.#database = database;
    this.#table = table as Table as SQLiteTable;
    this.#columns = getTableColumns(table) as never;
    this.#options = options as ResourceOptions<Fields>;
    this.#messages = { ...defaultMessages(options.name), ...options.messages };
    this.#parents = Object.entries(this.#options.parents ?? {}).map(([field, parent]) => [
      field,
      parent === "self" ? this : parent!,
    ]);
    this.#checkOptions();
    for (const [field, parent] of this.#parents) parent.#children.push([field, this]);

    const requireOwner = async (handler: BaseHandler): Promise<void> => {
      const row = await this.find(handler, Number(handler.vars.id));
      if (!this.isOwner(handler, row)) handler.error(403, this.#messages.notOwner);
    };
    this.RequireOwner = class RequireOwner extends Middleware {
      handle(): Promise<void> {
        return requireOwner(this);
      }
    };
  }

  /**
   * Gives the page of rows that the request asks for with `?page=`, `?q=` and `?sort=`. `where` narrows the list.
   *
   * @example this.render("posts/list", await Posts.list(this, eq(posts.draft, false)));
   */
  async list(handler: BaseHandler, where?: SQL): Promise<ListPage<RowOf<T>>> {
    const { search: searched = [], sort: sortable = [], pageSize = 20 } = this.#options;
    const search = searched.length > 0 ? searchOf(handler) : "";
    const found = matching(
      searched.map((field) => this.#columns[field]!),
      search,
    );
    // `and` puts no brackets around a condition, which an `or` in it would need.
    const condition = and(await this.#visible(handler), where && sql`(${where})`, found);
    const asked = handler.query.get("sort") ?? "";
    const sortField = sortable.find((field) => asked === field || asked === `-${field}`);
    const order = sortField ? [orderBy(this.#columns[sortField]!, asked !== sortField)] : [];

    const db = this.#db(handler);
    const [total] = await db.select({ rows: count() }).from(this.#table).where(condition);
    const paging = pagingOf(handler, Math.max(1, Math.ceil(total!.rows / pageSize)));
    const rows = await db
      .select()
      .from(this.#table)
      .where(condition)
      .orderBy(...order, desc(this.#columns.id))
      .limit(pageSize)
      .offset((paging.page - 1) * pageSize);
    return { rows, ...paging, search, sort: sortField ? asked : "" };
  }

  /** Gives a row, or answers 404. */
  async find(handler: BaseHandler, id: number): Promise<RowOf<T>> {
    return (await this.#lookUp(handler, id)) ?? handler.error(404, this.#messages.notFound);
  }

  /** Whether the visitor owns a row that this request got from `find` or `list`. */
  isOwner(handler: BaseHandler, row: RowOf<T>): boolean {
    return isOwnedBy(handler, (row as Fields).ownerId ?? null);
  }

  /** Inserts a row that the visitor owns, and gives it. A duplicate or a missing parent rejects the form. */
  async create<Values extends ValuesOf<T>>(
    handler: RequestHandler,
    values: Only<Values, T>,
  ): Promise<RowOf<T>> {
    const ownerId = await visitorOf(handler);
    if (this.#options.isPrivate && ownerId === null) handler.error(401, "Sign in first.");
    const { id: _id, lockVersion: _lockVersion, ...fields } = this.#known(values);
    const [row] = await this.#write(handler, fields, () =>
      this.#db(handler)
        .insert(this.#table)
        .values({ ...fields, ownerId })
        .returning(),
    );
    return row!;
  }

  /**
   * Changes a row, and gives it. It rejects the form as `create` does, and also if `values.lockVersion` is no longer
   * the row's. It does not ask who may change the row: `RequireOwner` does.
   */
  async update<Values extends Partial<ValuesOf<T>>>(
    handler: RequestHandler,
    id: number,
    values: Only<Values, T>,
  ): Promise<RowOf<T>> {
    const { id: _id, ownerId: _ownerId, lockVersion: seen, ...fields } = this.#known(values);
    const { lockVersion } = this.#columns;
    const changes = { ...fields, ...(lockVersion && { lockVersion: sql`${lockVersion} + 1` }) };
    if (Object.values(changes).every((value) => value === undefined)) return this.find(handler, id);

    const isFresh = lockVersion && seen !== undefined ? isNumber(lockVersion, seen) : undefined;
    const condition = and(await this.#one(handler, id), isFresh);
    const [row] = await this.#write(handler, fields, () =>
      this.#db(handler).update(this.#table).set(changes).where(condition).returning(),
    );
    if (row) return row;
    await this.find(handler, id);
    return handler.reject({ lockVersion: this.#messages.stale });
  }

  /** Deletes a row, and gives it. It answers 409 while other rows refer to it. */
  async delete(handler: BaseHandler, id: number): Promise<RowOf<T>> {
    const condition = await this.#one(handler, id);
    let row: Fields | undefined;
    try {
      [row] = await this.#db(handler).delete(this.#table).where(condition).returning();
    } catch (error) {
      if (violationOf(error)?.kind !== "reference") throw error;
      handler.error(409, this.#messages.inUse(await this.#childrenOf(handler, id)));
    }
    this.#refresh(handler);
    return row ?? handler.error(404, this.#messages.notFound);
  }

  /** Gives what a form's selects offer: each enum's values, and the rows of each parent that the visitor may see. */
  async choices(handler: BaseHandler): Promise<Choices<RowOf<T>>> {
    const choices: Choices<Fields> = {};
    for (const [field, { enumValues }] of Object.entries(this.#columns))
      if (enumValues?.length) choices[field] = enumValues.map((value) => ({ value, label: value }));
    for (const [field, parent] of this.#parents)
      choices[field] = await parent.#titles(handler, await parent.#visible(handler));
    return choices;
  }

  /** Gives the title of each of a row's parents, by its field. One that the visitor may not see is left out. */
  async parentsOf(handler: BaseHandler, row: RowOf<T>): Promise<{ [Field in keyof RowOf<T>]?: string }> {
    const titles: Record<string, string> = {};
    for (const [field, parent] of this.#parents) {
      const id = (row as Fields)[field];
      const [found] = id === null ? [] : await parent.#titles(handler, await parent.#one(handler, id));
      if (found) titles[field] = found.label;
    }
    return titles;
  }

  #checkOptions(): void {
    const { name, title, search = [], sort = [], isPrivate, pageSize = 20 } = this.#options;
    const needed = [
      "id",
      isPrivate && "ownerId",
      title,
      ...search,
      ...sort,
      ...this.#parents.map(([field]) => field),
    ];
    const missing = needed.find((field) => field && !Object.hasOwn(this.#columns, field));
    if (missing)
      throw new ConfigError(
        `The resource "${name}" needs the column ${missing}, which the table ${getTableName(this.#table)} lacks.`,
      );
    const [stray] = this.#parents.find(([, parent]) => !(parent instanceof Resource)) ?? [];
    if (stray)
      throw new ConfigError(`The parent ${stray} of the resource "${name}" must be a Resource, or "self".`);
    if (!Number.isSafeInteger(pageSize) || pageSize < 1)
      throw new ConfigError(`The pageSize of the resource "${name}" must be a whole number, from 1.`);
  }

  /** Drizzle would drop a value that has no column, without a word. */
  #known(values: object): Fields {
    const stray = Object.keys(values).find((field) => !Object.hasOwn(this.#columns, field));
    if (stray === undefined) return values as Fields;
    throw new TypeError(
      `${JSON.stringify(stray)} cannot be saved, since ${getTableName(this.#table)} has no such column.`,
    );
  }

  #db(handler: BaseHandler): BaseSQLiteDatabase<"async", unknown> {
    return handler.inject(this.#database) as BaseSQLiteDatabase<"async", unknown>;
  }

  /** The condition for the rows that the visitor may see. It checks the sign-in, on which `isOwner` relies. */
  async #visible(handler: BaseHandler): Promise<SQL | undefined> {
    const visitor = await visitorOf(handler);
    return this.#options.isPrivate ? isNumber(this.#columns.ownerId!, visitor) : undefined;
  }

  async #one(handler: BaseHandler, id: unknown): Promise<SQL | undefined> {
    return and(isNumber(this.#columns.id, id), await this.#visible(handler));
  }

  async #lookUp(handler: BaseHandler, id: unknown): Promise<Fields | undefined> {
    const condition = await this.#one(handler, id);
    const [row] = await this.#db(handler).select().from(this.#table).where(condition);
    return row;
  }

  async #titles(handler: BaseHandler, condition: SQL | undefined): Promise<Choice[]> {
    const { name, title } = this.#options;
    const { id } = this.#columns;
    const rows = await this.#db(handler)
      .select({ id, ...(title ? { title: this.#columns[title]! } : {}) })
      .from(this.#table)
      .where(condition)
      .orderBy(...(title ? [orderBy(this.#columns[title]!)] : []), id);
    return (rows as { id: number; title?: string | null }[]).map((row) => ({
      value: row.id,
      label: String(row.title ?? `${name.charAt(0).toUpperCase()}${name.slice(1)} ${row.id}`),
    }));
  }

  async #write(handler: RequestHandler, fields: Fields, run: () => PromiseLike<Fields[]>): Promise<Fields[]> {
    // A foreign key would let another's private row pass.
    await this.#requireParents(handler, fields);
    try {
      const rows = await run();
      this.#refresh(handler);
      return rows;
    } catch (error) {
      const violation = violationOf(error);
      if (violation?.kind === "unique") this.#refuseDuplicate(handler, fields, violation.columns);
      // It was deleted just now.
      if (violation?.kind === "reference") await this.#requireParents(handler, fields);
      throw error;
    }
  }

  async #requireParents(handler: RequestHandler, fields: Fields): Promise<void> {
    const errors: Record<string, string> = {};
    for (const [field, parent] of this.#parents) {
      const id = fields[field] ?? null;
      if (id !== null && !(await parent.#lookUp(handler, id))) errors[field] = this.#messages.missingParent;
    }
    if (Object.keys(errors).length > 0) handler.reject(errors);
  }

  #refuseDuplicate(handler: RequestHandler, fields: Fields, columns: string[]): never {
    // Drizzle's `casing` option may spell a column otherwise than its table does.
    const bare = (name = ""): string => name.replaceAll("_", "").toLowerCase();
    const taken = Object.keys(fields).filter((field) =>
      columns.some((column) => bare(column) === bare(this.#columns[field]?.name)),
    );
    if (taken.length === 0) handler.error(409, this.#messages.duplicate);
    return handler.reject(Object.fromEntries(taken.map((field) => [field, this.#messages.taken])));
  }

  /** The names of the tables in which the visitor can see children of a row. */
  async #childrenOf(handler: BaseHandler, id: number): Promise<string[]> {
    const names = new Set<string>();
    for (const [field, child] of this.#children) {
      const found = await this.#db(handler)
        .select({ id: child.#columns.id })
        .from(child.#table)
        .where(and(eq(child.#columns[field]!, id), await child.#visible(handler)))
        .limit(1);
      if (found.length > 0) names.add(getTableName(child.#table).replaceAll("_", " "));
    }
    return [...names];
  }

  #refresh(handler: BaseHandler): void {
    const { live } = this.#options;
    const { app } = handler;
    if (live !== undefined) afterCommit(this.#db(handler), () => app.rooms.refresh(app.url(live)));
  }
}

/** Unlike `eq`, it never fails in PostgreSQL for a number that the column could not hold. */
function isNumber(column: Column, value: unknown): SQL {
  return Number.isSafeInteger(value) ? sql`${column} = cast(${value} as bigint)` : sql`1 = 0`;
}
