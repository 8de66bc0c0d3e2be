import { join } from "node:path";
import { drizzle, type LibSQLDatabase } from "drizzle-orm/libsql";
import { token, type App } from "kwiscale";
import { provideDatabase, sqlite } from "kwiscale/database";

/** A request's writes are one transaction, which is committed only if the request succeeds. */
export const Db = token<LibSQLDatabase>("database");

export default function setup(app: App) {
  provideDatabase(app, Db, {
    driver: sqlite(process.env.DATABASE ?? join(import.meta.dirname, "data/app.sqlite")),
    migrations: join(import.meta.dirname, "migrations"),
    wrap: (client) => drizzle(client),
  });
}
