import { execFile } from "node:child_process";
import { promisify } from "node:util";
import { ConfigError } from "../../../index.js";
import { errorCode } from "../../../support/errors.js";
import type { Admin, Driver } from "../driver.js";
import { quoteName } from "../statements.js";
import { NO_DATABASE, pg, refuseBadUrl, runOnce } from "./connect.js";

const SNAPSHOT = "kwiscale_snapshot";

/** What the role owns in this database. The default schemas stay, with their grants, and lose what is in them. */
const OBJECTS = `
  with kept as (select oid from pg_namespace where nspname in ('public', current_schema()))
  select 'extension' as type, quote_ident(extname) as identity from pg_extension
    where extname <> 'plpgsql' and pg_has_role(extowner, 'usage')
  union all select 'schema', quote_ident(nspname) from pg_namespace
    where nspname !~ '^(pg_|information_schema$)' and oid not in (table kept) and pg_has_role(nspowner, 'usage')
  union all select replace(type, 'composite ', ''), identity
    from pg_depend as placed, pg_identify_object(classid, objid, 0)
    where refclassid = 'pg_namespace'::regclass and refobjid in (table kept) and deptype = 'n'
      and type ~ '^((foreign )?table|(materialized )?view|sequence|function|procedure|aggregate|(composite )?type|collation|text search .*)$'
      and not exists (select from pg_depend
        where classid = placed.classid and objid = placed.objid and objsubid = 0 and deptype in ('e', 'i'))`;

/** `driverAt` gives the driver of another database. */
export function postgresAdmin(url: string, driverAt: (url: string) => Driver<unknown>): Admin {
  // pg knows the defaults that variables give, and the parameters that name a socket.
  function target(): { host: string; port: number; database?: string; password?: string } {
    refuseBadUrl(url);
    return new (pg().Client)(url);
  }
  const urlOf = (name: string): string =>
    Object.assign(new URL(url), { pathname: `/${encodeURI(name)}` }).href;
  // A name has at most 63 bytes.
  const beside = (suffix: string): string => `${target().database!.slice(0, 36)}_${suffix}`;
  /** A database cannot be copied or renamed through a connection to itself. */
  const onServer = (sql: string): Promise<unknown> =>
    runOnce(urlOf(target().database === "postgres" ? "template1" : "postgres"), sql);

  return {
    dialect: "postgres",
    describe() {
      const { host, port, database } = target();
      return `${host}:${port}/${database}`;
    },
    isLocal: () => /^(?:localhost$|127\.[\d.]+$|\[?::1\]?$|\/)/.test(target().host),

    // Any other failure is left for the driver to explain.
    async exists() {
      refuseBadUrl(url);
      return runOnce(url, "select 1").then(
        () => true,
        (error: unknown) => errorCode(error) !== NO_DATABASE,
      );
    },

    async backUp(_store, file) {
      // Other users of the machine can read a program's arguments.
      const address = Object.assign(new URL(url), { password: "" });
      if (address.searchParams.has("password")) address.searchParams.delete("password");
      const env = { ...process.env, PGPASSWORD: target().password ?? undefined };
      const args = ["--format=custom", "--no-password", `--file=${file}`, `--dbname=${address.href}`];
      await promisify(execFile)("pg_dump", args, { env }).catch((error: { stderr?: string }) => {
        throw new ConfigError(
          errorCode(error) === "ENOENT"
            ? "A backup needs the program pg_dump. Install PostgreSQL's client tools."
            : `The backup failed. ${error.stderr?.trim().replace(/\s*\n\s*/g, " ")}`,
        );
      });
    },

    async dropAll(transaction) {
      for (const { type, identity } of (await transaction.read({ sql: OBJECTS })).rows)
        await transaction.script(`drop ${type as string} if exists ${identity as string} cascade`);
    },

    snapshot: () => driverAt(urlOf(beside(SNAPSHOT))),

    async takeSnapshot() {
      const snapshot = quoteName(beside(SNAPSHOT));
      await onServer(`drop database if exists ${snapshot}`);
      await onServer(`create database ${snapshot} template ${quoteName(target().database)}`);
    },

    async restoreSnapshot() {
      const own = quoteName(target().database);
      const kept = quoteName(beside(`replaced_${new Date().toISOString().replace(/\D/g, "")}`));
      // Sent together, the two are one transaction.
      await onServer(
        `alter database ${own} rename to ${kept}; alter database ${quoteName(beside(SNAPSHOT))} rename to ${own}`,
      );
      return `the database ${kept}`;
    },
  };
}
