import { join } from "node:path";
import { drizzle, type NodePgDatabase } from "drizzle-orm/node-postgres";
import { token, type App } from "kwiscale";
import { postgres, provideDatabase } from "kwiscale/database";

/** A request's writes are one transaction, which is committed only if the request succeeds. */
export const Db = token<NodePgDatabase>("database");

export default function setup(app: App) {
  provideDatabase(app, Db, {
    driver: postgres(process.env.DATABASE_URL || ""),
    migrations: join(import.meta.dirname, "migrations"),
    transactionTimeout: "5s",
    wrap: (client) => drizzle(client),
  });
}
