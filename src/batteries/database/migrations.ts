import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { ConfigError } from "../../index.js";
import { toError } from "../../support/errors.js";
import { readTextFile } from "../../support/text.js";
import type { Store, Transaction } from "./driver.js";
import { controlsTransaction, isBlank, type Dialect } from "./statements.js";

export interface Migration {
  name: string;
  sql: string;
  hash: string;
  /** Version 0.2 read every file as UTF-8, and kept a lone CR. */
  formerHash: string;
  /** Why it cannot be read. That matters only if it is due. */
  fault?: ConfigError;
}

/** A row of the table that notes what was applied. */
export interface Applied {
  name: string;
  hash: string;
  appliedAt: string;
}

/** As much of a database as migrations need. */
export type MigrationTarget = Pick<Store, "dialect" | "read"> & {
  beginMigration(): Promise<Pick<Transaction, "read" | "script" | "commit" | "rollback">>;
};

const NAME = /^\d+_[\p{L}\p{M}\w .-]+\.sql$/u;
const LEDGER = "kwiscale_migrations";
const FIND_LEDGER: Record<Dialect, string> = {
  sqlite: `select 1 from sqlite_master where name = '${LEDGER}'`,
  postgres: `select 1 from pg_catalog.pg_tables where schemaname = current_schema() and tablename = '${LEDGER}'`,
};

/** In the order of their numbers. */
export async function readMigrations(dir: string | undefined): Promise<Migration[]> {
  if (dir === undefined) return [];
  const files = await readdir(dir).catch((cause: Error) => {
    throw new ConfigError(`The migrations cannot be read: ${cause.message}`, undefined, { cause });
  });
  const names = files
    .filter((name) => /^[^.].*\.sql$/i.test(name))
    .sort((a, b) => parseInt(a) - parseInt(b) || (a < b ? -1 : 1));
  const migrations: Migration[] = [];
  for (const name of names) {
    if (!NAME.test(name))
      throw new ConfigError(`The migration ${name} needs a name like 0001_create_posts.sql.`);
    migrations.push(await readMigration(join(dir, name), name));
  }
  return migrations;
}

/** A checkout on Windows is no edit, so the hash is of the text with one kind of line end. */
async function readMigration(file: string, name: string): Promise<Migration> {
  const asUtf8 = (await readFile(file, "utf8")).replaceAll("\r\n", "\n");
  const formerHash = hashOf(asUtf8);
  try {
    const sql = readTextFile(file);
    return { name, sql, hash: hashOf(sql), formerHash };
  } catch (fault) {
    if (!(fault instanceof ConfigError)) throw fault;
    return { name, sql: asUtf8, hash: formerHash, formerHash, fault };
  }
}

function hashOf(sql: string): string {
  return createHash("sha256").update(sql.trim()).digest("hex");
}

/** What is due is decided under the lock, so processes that start together share the list between them. */
export async function migrate(
  store: MigrationTarget,
  files: Migration[],
  onApplied: (name: string) => unknown,
): Promise<void> {
  // A file that was only just made would be noted as applied, and then refused as edited.
  const migrations = files.filter(({ sql }) => !isBlank(sql, store.dialect));
  if (migrations.length === 0) return;
  // With nothing due, a start needs no lock and no right to create anything.
  while (await findDue(store, store.dialect, migrations)) {
    const transaction = await store.beginMigration();
    try {
      const next = await findDue(transaction, store.dialect, migrations);
      if (!next) return;
      await apply(transaction, next);
      onApplied(next.name);
    } finally {
      await transaction.rollback();
    }
  }
}

/** When the database got its first migration, in milliseconds since 1970. */
export async function firstMigratedAt(store: Store): Promise<number | undefined> {
  const [first] = await readLedger(store, store.dialect);
  return first && Date.parse(first.appliedAt);
}

export function isUnchanged({ hash, formerHash }: Migration, applied: Applied): boolean {
  return applied.hash === hash || applied.hash === formerHash;
}

/** In the order in which they were applied. */
export async function readLedger(source: Pick<Store, "read">, dialect: Dialect): Promise<Applied[]> {
  try {
    if ((await source.read({ sql: FIND_LEDGER[dialect] })).rows.length === 0) return [];
    const { rows } = await source.read({
      sql: `select name, hash, applied_at from ${LEDGER} order by applied_at, name`,
    });
    return rows.map(({ name, hash, applied_at }) => ({ name, hash, appliedAt: applied_at }) as Applied);
  } catch (cause) {
    throw new ConfigError(`The table ${LEDGER} cannot be read: ${toError(cause).message}`, undefined, {
      cause,
    });
  }
}

/** Allows a migration that is applied but has no file, since an older release may run beside a newer one. */
async function findDue(
  source: Pick<Store, "read">,
  dialect: Dialect,
  migrations: Migration[],
): Promise<Migration | undefined> {
  const applied = new Map((await readLedger(source, dialect)).map((row) => [row.name, row]));
  const edited = migrations.find(
    (each) => applied.has(each.name) && !isUnchanged(each, applied.get(each.name)!),
  );
  if (edited) {
    throw new ConfigError(
      `The migration ${edited.name} was edited after it was applied. Restore it, and put the change in a new one.`,
    );
  }
  const pending = migrations.filter(({ name }) => !applied.has(name));
  for (const migration of pending) refuseUnfit(migration, dialect);
  const [due] = pending;
  for (const [name, noted] of due ? applied : []) {
    if (isUnchanged(due!, noted) && !migrations.some((each) => each.name === name))
      throw new ConfigError(`The migration ${due!.name} was applied as ${name}. Give it that name again.`);
  }
  return due;
}

function refuseUnfit({ name, sql, fault }: Migration, dialect: Dialect): void {
  if (fault) throw fault;
  if (controlsTransaction(sql, dialect))
    throw new ConfigError(`The migration ${name} must not begin or end a transaction: it is run in one.`);
}

/** Runs a migration and undoes it, to learn whether it fails. */
export async function tryOut(store: Store, migration: Migration): Promise<void> {
  refuseUnfit(migration, store.dialect);
  const transaction = await store.beginMigration();
  try {
    await transaction.script(migration.sql);
  } catch (cause) {
    throw failureOf(migration.name, cause);
  } finally {
    await transaction.rollback();
  }
}

function failureOf(name: string, cause: unknown): ConfigError {
  return new ConfigError(`The migration ${name} failed: ${toError(cause).message}`, undefined, { cause });
}

async function apply(
  transaction: Pick<Transaction, "script" | "commit">,
  { name, sql, hash }: Migration,
): Promise<void> {
  try {
    await transaction.script(
      `create table if not exists ${LEDGER} (name text primary key, hash text not null, applied_at text not null)`,
    );
    // It is noted first, since the migration may change the role or the search path. NAME admits no quote.
    await transaction.script(
      `insert into ${LEDGER} values ('${name}', '${hash}', '${new Date().toISOString()}')`,
    );
    await transaction.script(sql);
    await transaction.commit();
  } catch (cause) {
    throw failureOf(name, cause);
  }
}
