import { join } from "node:path";
import { token, type App } from "kwiscale";
import { provideDatabase, sqlite } from "kwiscale/database";
import { drizzle, type DrizzleDatabase } from "kwiscale/drizzle";

/** A request's writes are one transaction, which is committed only if the request succeeds. */
export const Db = token<DrizzleDatabase>("database");

export default function setup(app: App) {
  provideDatabase(app, Db, {
    driver: sqlite(process.env.DATABASE || join(import.meta.dirname, "data/app.sqlite")),
    migrations: join(import.meta.dirname, "migrations"),
    transactionTimeout: "5s",
    wrap: (client) => drizzle(client),
  });
}
