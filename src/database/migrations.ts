import { createHash } from "node:crypto";
import { readdir, readFile } from "node:fs/promises";
import { join } from "node:path";
import { ConfigError, toError } from "../support/errors.js";
import type { Store, Transaction } from "./driver.js";
import { controlsTransaction } from "./statements.js";

interface Migration {
  name: string;
  sql: string;
  hash: string;
}

const NAME = /^\d+_[\p{L}\p{M}\w .-]+\.sql$/u;
const LEDGER = "kwiscale_migrations";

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
    // A checkout on Windows is no edit.
    const sql = (await readFile(join(dir, name), "utf8")).replace(/^\uFEFF/, "").replaceAll("\r\n", "\n");
    if (sql.includes("\0")) throw new ConfigError(`The migration ${name} must be saved as UTF-8.`);
    // A file that was only just made would be noted as applied, and then refused as edited.
    if (sql.trim() === "") continue;
    if (controlsTransaction(sql))
      throw new ConfigError(`The migration ${name} must not begin or end a transaction: it is run in one.`);
    migrations.push({ name, sql, hash: createHash("sha256").update(sql.trim()).digest("hex") });
  }
  return migrations;
}

/** What is due is decided under the lock, so processes that start together share the list between them. */
export async function migrate(
  store: Store,
  migrations: Migration[],
  onApplied: (name: string) => unknown,
): Promise<void> {
  if (migrations.length === 0) return;
  for (;;) {
    const transaction = await store.beginMigration();
    try {
      const next = await findDue(transaction, migrations);
      if (!next) return;
      await apply(transaction, next);
      onApplied(next.name);
    } finally {
      await transaction.rollback();
    }
  }
}

/** One that is applied but has no file is let be: an older release may run beside a newer one. */
async function findDue(transaction: Transaction, migrations: Migration[]): Promise<Migration | undefined> {
  await transaction.script(
    `create table if not exists ${LEDGER} (name text primary key, hash text not null, applied_at text not null)`,
  );
  const { rows } = (await transaction.read(`select name, hash from ${LEDGER}`)) as { rows: Migration[] };
  const applied = new Map(rows.map(({ name, hash }) => [name, hash]));
  const edited = migrations.find(({ name, hash }) => (applied.get(name) ?? hash) !== hash);
  if (edited) {
    throw new ConfigError(
      `The migration ${edited.name} was edited after it was applied. Restore it, and put the change in a new one.`,
    );
  }
  const due = migrations.find(({ name }) => !applied.has(name));
  const former = rows.find(
    ({ name, hash }) => hash === due?.hash && !migrations.some((m) => m.name === name),
  );
  if (former)
    throw new ConfigError(
      `The migration ${due!.name} was applied as ${former.name}. Give it that name again.`,
    );
  return due;
}

async function apply(transaction: Transaction, { name, sql, hash }: Migration): Promise<void> {
  try {
    await transaction.script(sql);
    // NAME admits no quote.
    await transaction.script(
      `insert into ${LEDGER} values ('${name}', '${hash}', '${new Date().toISOString()}')`,
    );
    await transaction.commit();
  } catch (cause) {
    throw new ConfigError(`The migration ${name} failed: ${toError(cause).message}`, undefined, { cause });
  }
}
