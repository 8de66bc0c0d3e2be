import { randomBytes } from "node:crypto";
import type * as Pg from "pg";
import { ConfigError } from "../../../index.js";
import { errorCode, toError } from "../../../support/errors.js";
import type { Driver, Store } from "../driver.js";
import { postgresAdmin } from "./admin.js";
import { WorkPool } from "./client.js";
import { NO_DATABASE, pg, refuseBadUrl, runOnce } from "./connect.js";
import { PostgresStore } from "./store.js";

/**
 * Gives the driver of a PostgreSQL database. `connections` is the most that one process opens for its queries.
 *
 * @example postgres(process.env.DATABASE_URL || "postgres://localhost/blog")
 */
export function postgres(url: string, { connections = 10 }: { connections?: number } = {}): Driver<Pg.Pool> {
  if (!Number.isInteger(connections) || connections < 1)
    throw new ConfigError("postgres() takes a whole number of connections, from 1.");
  return {
    connect: (work) => new WorkPool(work) as unknown as Pg.Pool,
    admin: postgresAdmin(url, postgres),
    async open({ isTemporary }) {
      refuseBadUrl(url);
      pg();
      try {
        return await (isTemporary ? openTemporary(url, connections) : PostgresStore.open(url, connections));
      } catch (cause) {
        const what = isTemporary ? "make a temporary database for the test" : "be reached";
        const reason = toError(cause).message || errorCode(cause);
        const advice = errorCode(cause) === NO_DATABASE ? ". Make it with createdb." : "";
        throw new ConfigError(`PostgreSQL cannot ${what}: ${reason}${advice}`, undefined, { cause });
      }
    },
  };
}

/** A whole database, since a migration that names "public" would reach out of a schema. */
async function openTemporary(url: string, connections: number): Promise<Store> {
  const name = `kwiscale_test_${randomBytes(8).toString("hex")}`;
  await runOnce(url, `create database ${name} template template0`);
  const temporary = Object.assign(new URL(url), { pathname: `/${name}` });
  return PostgresStore.open(temporary.href, connections, () =>
    runOnce(url, `drop database ${name} with (force)`),
  );
}
