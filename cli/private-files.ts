import { closeSync, openSync, readSync } from "node:fs";
import { basename } from "node:path";

// Tells the files that hold secrets or stored data from those that make up an app.

/** At the top of an app, these hold what it stores, and copies of that. */
export const DATA_FOLDERS = ["data", "uploads", "backup", "backups"];

export type PrivateKind = "variables" | "a private key" | "stored data";

/** Such as `config.env.js` and `schema.sqlite.ts`. */
const SOURCE = /.\.(?:[cm]?[jt]sx?|css|map|wasm|eta|njk|html|md|svg|png)$/i;
const ENV_FILE = /\.env(?:~|\..+)?(?<!\.(?:example|sample|template))$/i;
const KEY_FILE = /\.(?:key|p8|p12|pfx|jks)$|^id_(?:rsa|ecdsa|ed25519)$/i;
const DATA_FILE = /\.(?:sqlite3?|db)(?:$|[-.~])|\.(?:dump|sql\.gz|bak|backup)$|-(?:wal|shm|journal|queue)$/i;
/** How a SQLite file, its write-ahead log and an archive of pg_dump begin, in hexadecimal. */
const DATA_START = /^(?:53514c69746520666f726d6174203300|377f068[23]|5047444d50)/;

/** Whether a name is like `.env`, `.env.production` or `app.env`. */
export function isEnvFile(name: string): boolean {
  return ENV_FILE.test(name) && !SOURCE.test(name);
}

/** What a file holds that must stay on its machine, judged by its name and its first bytes. */
export function privateKindOf(file: string): PrivateKind | undefined {
  const name = basename(file);
  const start = firstBytes(file);
  // A backup can have any name.
  if (DATA_START.test(start.toString("hex"))) return "stored data";
  if (SOURCE.test(name)) return undefined;
  // Babylon.js has binary textures with this extension.
  if (isEnvFile(name)) return start[0] === 0x86 ? undefined : "variables";
  if (KEY_FILE.test(name)) return "a private key";
  return DATA_FILE.test(name) && name.includes(".") ? "stored data" : undefined;
}

function firstBytes(file: string): Buffer {
  const bytes = Buffer.alloc(16);
  const descriptor = openSync(file, "r");
  try {
    return bytes.subarray(0, readSync(descriptor, bytes));
  } finally {
    closeSync(descriptor);
  }
}
