import type * as Libsql from "@libsql/client";
import { ConfigError } from "../../../index.js";
import { toError } from "../../../support/errors.js";
import { importedPeer, installedPeer, lazy, SQLITE_ADD_ON } from "../../../support/lazy.js";
import type { Connection, Engine } from "./connection.js";
import { useErrorClass } from "./errors.js";
import { LibsqlConnection } from "./libsql-connection.js";
import { libsqlExtensionIn } from "./libsql-extensions.js";
import { addLibsqlFunctions } from "./libsql-functions.js";
import { NodeConnection, type SqliteModule } from "./node-connection.js";

/** Version 2 declares Node 22. */
const INSTALL = `npm install ${SQLITE_ADD_ON}@1`;
/** Before it, two processes that write and checkpoint can lose a commit. */
const FIXED_VERSION = "3.51.3";

const RISK =
  "The database runs on libsql, whose SQLite can lose commits between processes, and ends the process on some text.";

const loadLibsql = lazy(async () => {
  const libsql = await importedPeer<typeof Libsql>("@libsql/client");
  if (libsql) useErrorClass(libsql.LibsqlError);
  return libsql;
});

/** Node 22 cannot bound a value's length, and ends the process on one that is too long. */
const loadModule = lazy(() =>
  parseInt(process.versions.node) >= 24 ? (builtIn() ?? prebuilt()) : (prebuilt() ?? builtIn()),
);

/** The best SQLite that this process has for an app with these migrations. */
export async function chooseEngine(wantsLibsql: boolean, migrations: string[]): Promise<Engine> {
  const libsql = await loadLibsql();
  const extension = libsql && migrations.map(libsqlExtensionIn).find(Boolean);
  const module = wantsLibsql || extension ? undefined : loadModule();
  if (module) {
    const connect = (file: string, isReadOnly: boolean): Connection =>
      new NodeConnection(module, file, isReadOnly, libsql && addLibsqlFunctions);
    return { isLibsql: false, connect };
  }
  if (!libsql) {
    throw new ConfigError(
      wantsLibsql
        ? 'The option libsql needs the package "@libsql/client". Run: npm install @libsql/client'
        : `A SQLite database needs SQLite ${FIXED_VERSION} or later, which this runtime does not have. Run: ${INSTALL}`,
    );
  }
  const advice = extension ? `A migration needs it, for "${extension}".` : `Run: ${INSTALL}`;
  return {
    isLibsql: true,
    warning: wantsLibsql ? undefined : `${RISK} ${advice}`,
    connect: (file, isReadOnly) => LibsqlConnection.open(libsql, file, isReadOnly),
  };
}

function isFixed(version: string | undefined): boolean {
  return version !== undefined && version.localeCompare(FIXED_VERSION, "en", { numeric: true }) >= 0;
}

/** It is asked, since a runtime may be linked to the system's SQLite. */
function ifFixed(module: SqliteModule | undefined): SqliteModule | undefined {
  if (!module) return undefined;
  const scratch = new module.DatabaseSync(":memory:");
  const { version } = scratch.prepare("select sqlite_version() as version").get() as { version: string };
  scratch.close();
  return isFixed(version) ? module : undefined;
}

function builtIn(): SqliteModule | undefined {
  if (!isFixed(process.versions.sqlite)) return undefined;
  return ifFixed(process.getBuiltinModule("node:sqlite") as SqliteModule | undefined);
}

function prebuilt(): SqliteModule | undefined {
  try {
    return ifFixed(installedPeer<SqliteModule>(SQLITE_ADD_ON));
  } catch (cause) {
    const other = builtIn();
    if (other) return other;
    throw new ConfigError(`${SQLITE_ADD_ON} cannot be loaded: ${toError(cause).message}`, undefined, {
      cause,
    });
  }
}
