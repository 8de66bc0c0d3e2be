import { existsSync } from "node:fs";
import { mkdir, mkdtemp, realpath, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { dirname, join, resolve } from "node:path";
import { ConfigError } from "../../../index.js";
import { toError } from "../../../support/errors.js";
import { firstOwnFrame } from "../../../support/stack.js";
import type { Driver, Store } from "../driver.js";
import { sqliteAdmin } from "./admin.js";
import { WorkClient } from "./client.js";
import type { Engine } from "./connection.js";
import { chooseEngine } from "./engine.js";
import { protectFiles, refuseReadOnly } from "./files.js";
import { SqliteStore } from "./store.js";
import type { SqliteClient } from "./types.js";

/**
 * Gives the driver of a SQLite file, which is made, with its folder, when the app starts. `libsql` keeps it on
 * the package `@libsql/client`, for SQL that only libsql has.
 *
 * @example sqlite(process.env.DATABASE || "data/app.sqlite")
 */
export function sqlite(path: string, { libsql = false }: { libsql?: boolean } = {}): Driver<SqliteClient> {
  if (typeof path === "string" && path.trim() === "")
    throw new ConfigError(
      'sqlite() was given an empty path. To fall back from an empty variable, write "||" for "??".',
      firstOwnFrame(new Error()),
    );
  if (typeof path !== "string" || /^:memory:$|^file:|^\w{2,}:\/\//.test(path))
    throw new ConfigError("sqlite() takes the path of a file, and neither a URL nor :memory:.");
  const file = resolve(path);
  return {
    connect: (work) => new WorkClient(work),
    admin: sqliteAdmin(file, (other) => sqlite(other, { libsql })),
    async open({ isTemporary, migrations, log }) {
      const engine = await chooseEngine(libsql, migrations);
      if (engine.warning && !isTemporary) log.warn(engine.warning);
      try {
        return await (isTemporary ? openTemporary(engine) : openFile(engine, file));
      } catch (cause) {
        throw new ConfigError(`${file} cannot be opened: ${toError(cause).message}`, undefined, { cause });
      }
    },
  };
}

async function openFile(engine: Engine, given: string): Promise<Store> {
  await mkdir(dirname(given), { recursive: true });
  // SQLite follows links, and keeps its log beside their target.
  const file = existsSync(given) ? await realpath(given) : given;
  refuseReadOnly(dirname(file), file);
  const store = await SqliteStore.open(engine, file);
  protectFiles(await realpath(file));
  return store;
}

async function openTemporary(engine: Engine): Promise<Store> {
  const folder = await mkdtemp(join(tmpdir(), "kwiscale-database-"));
  const remove = (): Promise<void> => rm(folder, { recursive: true, force: true, maxRetries: 3 });
  return SqliteStore.open(engine, join(folder, "test.sqlite"), remove).catch(async (error: unknown) => {
    await remove();
    throw error;
  });
}
