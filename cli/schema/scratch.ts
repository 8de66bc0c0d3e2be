import { ConfigError } from "../../src/support/errors.js";
import type { Maintenance } from "../../src/tooling.js";
import type { Scratch } from "./model.js";
import { openPglite } from "./postgres/pglite.js";

/** There is no database to try the migrations on. */
export class NoScratchError extends ConfigError {}

/** Applies the migrations to an empty database, and gives that to `action`. It needs no server, and no real data. */
export async function withScratch<T>(
  database: Maintenance,
  root: string,
  action: (scratch: Scratch) => Promise<T>,
): Promise<T> {
  const scripts = (await database.readMigrations()).map(({ sql }) => sql);
  if (scripts.some((sql) => /(?:^|;)\s*attach\s+(?:database\b|['"])/im.test(sql)))
    throw new NoScratchError("A migration attaches another file, which may hold real data.");
  const opening = database.admin.dialect === "sqlite" ? database.openTemporary() : openPglite(root, scripts);
  const target = await opening.catch((error: Error) => {
    throw new NoScratchError(error.message);
  });
  try {
    await database.applyTo(target);
    const transaction = await target.beginMigration();
    return await action({
      query: async <Row>(sql: string) => (await transaction.read({ sql })).rows as Row[],
      script: (sql) => transaction.script(sql),
    }).finally(() => transaction.rollback());
  } finally {
    await target.close();
  }
}
