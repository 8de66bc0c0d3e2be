import { errorCode } from "../../../support/errors.js";
import { withLibsqlHint } from "./libsql-extensions.js";

/** Named as libsql's is, since programs tell its errors by that. */
class LibsqlError extends Error {
  override name = "LibsqlError";
  readonly code: string;
  readonly extendedCode: string | undefined;
  readonly rawCode: number | undefined;

  constructor(message: string, code: string, extendedCode?: string, rawCode?: number, cause?: Error) {
    super(`${code}: ${message}`, { cause });
    this.code = code;
    this.extendedCode = extendedCode;
    this.rawCode = rawCode;
  }
}

let ErrorClass: new (...args: ConstructorParameters<typeof LibsqlError>) => Error = LibsqlError;

/** Has errors made of libsql's own class, for an app that asks `instanceof`. */
export function useErrorClass(own: typeof ErrorClass): void {
  ErrorClass = own;
}

export function clientError(message: string, code: string): Error {
  return new ErrorClass(message, code);
}

export function isBusy(error: unknown): boolean {
  return errorCode(error) === "SQLITE_BUSY";
}

/** SQLite's result codes from 1, each with its extended codes from 1. */
const CODES = [
  "ERROR MISSING_COLLSEQ RETRY SNAPSHOT",
  "INTERNAL",
  "PERM",
  "ABORT - ROLLBACK",
  "BUSY RECOVERY SNAPSHOT TIMEOUT",
  "LOCKED SHAREDCACHE VTAB",
  "NOMEM",
  "READONLY RECOVERY CANTLOCK ROLLBACK DBMOVED CANTINIT DIRECTORY",
  "INTERRUPT",
  "IOERR READ SHORT_READ WRITE FSYNC DIR_FSYNC TRUNCATE FSTAT UNLOCK RDLOCK DELETE BLOCKED NOMEM ACCESS " +
    "CHECKRESERVEDLOCK LOCK CLOSE DIR_CLOSE SHMOPEN SHMSIZE SHMLOCK SHMMAP SEEK DELETE_NOENT MMAP",
  "CORRUPT VTAB SEQUENCE INDEX",
  "NOTFOUND",
  "FULL",
  "CANTOPEN NOTEMPDIR ISDIR FULLPATH CONVPATH DIRTYWAL SYMLINK",
  "PROTOCOL",
  "EMPTY",
  "SCHEMA",
  "TOOBIG",
  "CONSTRAINT CHECK COMMITHOOK FOREIGNKEY FUNCTION NOTNULL PRIMARYKEY TRIGGER UNIQUE VTAB ROWID PINNED DATATYPE",
  "MISMATCH",
  "MISUSE",
  "NOLFS",
  "AUTH",
  "FORMAT",
  "RANGE",
  "NOTADB",
].map((line) => line.split(" "));

/** Turns an error of node:sqlite's into libsql's form. Any other is given back. */
export function fromNodeError(error: unknown): unknown {
  if (errorCode(error) !== "ERR_SQLITE_ERROR") return error;
  const { message, errcode = guessCode(message) } = error as Error & { errcode?: number };
  const [kind = "UNKNOWN", ...extended] = CODES[(errcode & 0xff) - 1] ?? [];
  const code = `SQLITE_${kind}`;
  const detail = extended[(errcode >> 8) - 1];
  const extendedCode = detail ? `${code}_${detail}` : code;
  const cause = Object.assign(new Error(message), {
    name: "SqliteError",
    code: extendedCode,
    rawCode: errcode,
  });
  return new ErrorClass(withLibsqlHint(message), code, extendedCode, errcode, cause);
}

const BY_MESSAGE: [start: string, code: number][] = [
  ["database is locked", 5],
  ["attempt to write a readonly", 8],
  ["disk I/O", 10],
  ["database disk image", 11],
  ["database or disk is full", 13],
  ["string or blob too big", 18],
  ["datatype mismatch", 20],
  ["CHECK constraint", 275],
  ["FOREIGN KEY constraint", 787],
  ["NOT NULL constraint", 1299],
  ["UNIQUE constraint", 2067],
];

/** Deno gives no code for a failed script, nor @photostructure/sqlite for a statement with rows. */
function guessCode(message: string): number {
  return BY_MESSAGE.find(([start]) => message.startsWith(start))?.[1] ?? 1;
}
