import { existsSync, realpathSync, renameSync } from "node:fs";
import { mkdir, rm } from "node:fs/promises";
import { basename, dirname, join } from "node:path";
import type { Admin, Driver, Store } from "../driver.js";
import { quoteName } from "../statements.js";
import { FILE_ENDINGS } from "./files.js";

// A virtual table comes first, since it takes the tables that hold its data along.
const OBJECTS = `select type, name from sqlite_master where type in ('table', 'view') and name not glob 'sqlite_*'
  order by sql not like 'create virtual%'`;

/** `driverAt` gives the driver of another file. */
export function sqliteAdmin(path: string, driverAt: (file: string) => Driver<unknown>): Admin {
  // SQLite follows links, and keeps its log beside their target.
  const real = (): string => (existsSync(path) ? realpathSync(path) : path);
  const beside = (name: string): string => join(dirname(real()), `.${basename(real())}-dev`, name);
  const snapshotFile = (): string => beside("snapshot.sqlite");
  return {
    dialect: "sqlite",
    describe: () => path,
    isLocal: () => true,
    exists: async () => existsSync(path),
    backUp: copy,

    async dropAll(transaction) {
      for (const { type, name } of (await transaction.read({ sql: OBJECTS })).rows)
        await transaction.script(`drop ${type as string} if exists ${quoteName(name)}`);
    },

    snapshot: () => driverAt(snapshotFile()),

    async takeSnapshot(open) {
      await mkdir(beside(""), { recursive: true, mode: 0o700 });
      await remove(snapshotFile());
      await open(driverAt(path), (store) => copy(store, snapshotFile()));
    },

    async restoreSnapshot(open) {
      const [file, restored] = [real(), beside("restored.sqlite")];
      const kept = beside(`replaced-${new Date().toISOString().replaceAll(":", "")}.sqlite`);
      // The snapshot's own file may still be known to a connection that has not been collected.
      await remove(restored);
      await open(driverAt(snapshotFile()), (store) => copy(store, restored));
      for (const ending of FILE_ENDINGS)
        if (existsSync(file + ending)) renameSync(file + ending, kept + ending);
      renameSync(restored, file);
      return kept;
    },
  };
}

async function copy(store: Store, file: string): Promise<void> {
  await store.write({ sql: "vacuum into ?", args: [file] });
}

async function remove(file: string): Promise<void> {
  for (const ending of FILE_ENDINGS) await rm(file + ending, { force: true });
}
