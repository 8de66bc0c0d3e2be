import { sql, type Column, type SQL } from "drizzle-orm";
import type { BaseHandler } from "../../index.js";

/** One page of a resource's rows, with what its template needs for the search form and the links. */
export interface ListPage<Row> {
  rows: Row[];
  /** The page's number, from 1. */
  page: number;
  /** How many pages there are. An empty list has one. */
  pages: number;
  /** What was searched for, or "". */
  search: string;
  /** The column that the rows are sorted by, after a "-" if from the highest. It is "" for the newest first. */
  sort: string;
  /** The query of the page before, for `url()`. It keeps the rest of this request's. */
  previous: Record<string, string[]> | undefined;
  /** The query of the page after. */
  next: Record<string, string[]> | undefined;
}

/** Each word is a condition, and SQLite bounds the depth of those. */
const MAX_SEARCH_LENGTH = 200;

export function searchOf(handler: BaseHandler): string {
  const text = handler.query.get("q")?.trim() ?? "";
  if (text.length > MAX_SEARCH_LENGTH)
    handler.error(400, `A search may have up to ${MAX_SEARCH_LENGTH} characters.`);
  return text;
}

/** Rows without a value come last either way, on which the databases would differ. */
export function orderBy(column: Column, isDescending = false): SQL {
  const value = /^(?:text|varchar|char)\b/.test(column.getSQLType()) ? sql`lower(${column})` : column;
  return sql`${value} ${sql.raw(isDescending ? "desc" : "asc")}${sql.raw(column.notNull ? "" : " nulls last")}`;
}

/** A number past the end gives the last page, and anything else that is no page gives the first. */
export function pagingOf(
  { query }: BaseHandler,
  pages: number,
): Pick<ListPage<never>, "page" | "pages" | "previous" | "next"> {
  const asked = query.get("page") ?? "";
  const page = /^\d+$/.test(asked) ? Math.min(Math.max(Number(asked), 1), pages) : 1;
  const queryOf = (target: number): Record<string, string[]> | undefined => {
    if (target < 1 || target > pages) return undefined;
    const kept = Object.fromEntries(Array.from(new Set(query.keys()), (name) => [name, query.getAll(name)]));
    return { ...kept, page: [String(target)] };
  };
  return { page, pages, previous: queryOf(page - 1), next: queryOf(page + 1) };
}
