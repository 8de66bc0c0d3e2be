import { join } from "node:path";
import { drizzle as overPostgres } from "drizzle-orm/node-postgres";
import * as pgCore from "drizzle-orm/pg-core";
import * as sqliteCore from "drizzle-orm/sqlite-core";
import { token } from "kwiscale";
import { postgres, sqlite } from "kwiscale/database";
import { drizzle as overSqlite } from "kwiscale/drizzle";
import { tempDir } from "../support/files.js";
import { startPostgres } from "../support/postgres.js";
import { need } from "../support/programs.js";
import { queryFromOutside } from "../support/sqlite-shell.js";

export const Db = token("database");

export const SCHEMA = {
  "0001_notes.sql": "create table notes (text text primary key);",
  "0002_tags.sql": "create table tags (note text references notes (text) deferrable initially deferred);",
};

/** Each gives a real database: `options` for provideDatabase, two tables, and a way to look from outside. */
export const DRIVERS = {
  async sqlite(context) {
    const address = join(tempDir(), "data #1/app.sqlite");
    const { sqliteTable, text } = sqliteCore;
    return {
      address,
      options: { driver: sqlite(address), wrap: (client) => overSqlite(client) },
      notes: sqliteTable("notes", { text: text() }),
      tags: sqliteTable("tags", { note: text() }),
      query: (sql) => queryFromOutside(address, sql, need(context, "sqlite3")),
    };
  },
  async postgres(context) {
    const { url, query } = await startPostgres(context);
    const { pgTable, text } = pgCore;
    return {
      address: url,
      options: { driver: postgres(url), wrap: (client) => overPostgres(client) },
      notes: pgTable("notes", { text: text() }),
      tags: pgTable("tags", { note: text() }),
      query,
    };
  },
};
