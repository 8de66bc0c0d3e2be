import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { ConfigError } from "../../index.js";
import { toError } from "../../support/errors.js";
import { readTextFile } from "../../support/text.js";
import type { Store, Transaction } from "./driver.js";
import { controlsTransaction, isBlank, type Dialect } from "./statements.js";

interface Migration {
  name: string;
  sql: string;
  hash: string;
  /** Version 0.2 read every file as UTF-8, and kept a lone CR. */
  formerHash: string;
  /** Why it cannot be read. That matters only if it is due. */
  fault?: ConfigError;
}

const NAME = /^\d+_[\p{L}\p{M}\w .-]+\.sql$/u;
const LEDGER = "kwiscale_migrations";
const FIND_LEDGER: Record<Dialect, string> = {
  sqlite: `select 1 from sqlite_master where name = '${LEDGER}'`,
  postgres: `select 1 from pg_catalog.pg_tables where schemaname = current_schema() and tablename = '${LEDGER}'`,
};

/** In the order of their numbers. */
export async function readMigrations(dir: string): Promise<Migration[]> {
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
  store: Store,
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
  if ((await readLedger(store, store.dialect)).size === 0) return undefined;
  const { rows } = await store.read({ sql: `select min(applied_at) as first from ${LEDGER}` });
  return Date.parse(rows[0]!.first as string);
}

async function readLedger(source: Pick<Store, "read">, dialect: Dialect): Promise<Map<string, string>> {
  try {
    if ((await source.read({ sql: FIND_LEDGER[dialect] })).rows.length === 0) return new Map();
    const { rows } = await source.read({ sql: `select name, hash from ${LEDGER}` });
    return new Map(rows.map(({ name, hash }) => [name as string, hash as string]));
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
  const applied = await readLedger(source, dialect);
  const matches = ({ hash, formerHash }: Migration, noted: string): boolean =>
    noted === hash || noted === formerHash;
  const edited = migrations.find((each) => !matches(each, applied.get(each.name) ?? each.hash));
  if (edited) {
    throw new ConfigError(
      `The migration ${edited.name} was edited after it was applied. Restore it, and put the change in a new one.`,
    );
  }
  const pending = migrations.filter(({ name }) => !applied.has(name));
  for (const { name, sql, fault } of pending) {
    if (fault) throw fault;
    if (controlsTransaction(sql, dialect))
      throw new ConfigError(`The migration ${name} must not begin or end a transaction: it is run in one.`);
  }
  const [due] = pending;
  for (const [name, noted] of due ? applied : []) {
    if (matches(due!, noted) && !migrations.some((each) => each.name === name))
      throw new ConfigError(`The migration ${due!.name} was applied as ${name}. Give it that name again.`);
  }
  return due;
}

async function apply(transaction: Transaction, { name, sql, hash }: Migration): Promise<void> {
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
    throw new ConfigError(`The migration ${name} failed: ${toError(cause).message}`, undefined, { cause });
  }
}
