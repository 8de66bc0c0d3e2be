import { createHash } from "node:crypto";
import { mkdir, readFile, rename, writeFile } from "node:fs/promises";
import { dirname, join } from "node:path";
import type { Extensions, PGlite } from "@electric-sql/pglite";
import { findPackage } from "../../../src/support/lazy.js";
import { ignore } from "../../../src/support/maybe.js";
import { importModule, type MigrationTarget } from "../../../src/tooling.js";

const PGLITE = "@electric-sql/pglite";
const EXTENSION = /\bcreate\s+extension\s+(?:if\s+not\s+exists\s+)?"?([\w-]+)/gi;
/** There is one session, and a migration's settings must end with it. */
const RESET = "reset session authorization; reset role; reset all; discard temp";

/** Opens an empty PostgreSQL in this process's memory, with the extensions that the scripts ask for, if it has them. */
export async function openPglite(
  root: string,
  scripts: string[],
): Promise<MigrationTarget & { close(): Promise<void> }> {
  const entry = findPackage(PGLITE, root);
  if (!entry)
    throw new Error(`To try PostgreSQL's migrations without a server, run: npm install --save-dev ${PGLITE}`);
  const extensions: Extensions = {};
  for (const [, name] of scripts.join("\n").matchAll(EXTENSION)) {
    const key = name!.toLowerCase().replaceAll("-", "_");
    const file = findPackage(`${PGLITE}/contrib/${key}`, root) ?? findPackage(`${PGLITE}/${key}`, root);
    if (file) Object.assign(extensions, { [key]: (await importModule(file))[key] });
  }
  const server = await start(entry, extensions);
  const read: MigrationTarget["read"] = ({ sql }) => server.query(sql);
  const script = (sql: string): Promise<unknown> => server.exec(sql);
  const end = (how: string): Promise<void> => script(`${how}; ${RESET}`).then(ignore);
  return {
    dialect: "postgres",
    read,
    async beginMigration() {
      await script("begin");
      return { read, script, commit: () => end("commit"), rollback: () => end("rollback") };
    },
    close: () => server.close(),
  };
}

/** To make an empty cluster takes seconds, so the first one is kept in node_modules, if that can be written. */
async function start(entry: string, extensions: Extensions): Promise<PGlite> {
  const { PGlite: Server } = (await importModule(entry)) as { PGlite: typeof PGlite };
  const modules = /^.*?node_modules/.exec(entry)?.[0];
  if (!modules) return Server.create({ extensions });
  const version = createHash("sha256")
    .update(await readFile(entry))
    .digest("hex")
    .slice(0, 16);
  const file = join(modules, `.cache/kwiscale-pglite-${version}.tar.gz`);
  const restored = await readFile(file)
    .then((bytes) =>
      Server.create({ extensions, loadDataDir: new Blob([bytes], { type: "application/gzip" }) }),
    )
    .catch(ignore);
  if (restored) return restored;
  const server = await Server.create({ extensions });
  await keep(server, file).catch(ignore);
  return server;
}

async function keep(server: PGlite, file: string): Promise<void> {
  const partial = `${file}.${process.pid}`;
  await mkdir(dirname(file), { recursive: true });
  await writeFile(partial, (await server.dumpDataDir("gzip")).stream());
  await rename(partial, file);
}
