import { basename } from "node:path";
import { closingParenthesis, maskStrings } from "../code-text.js";
import { findingAt, type Finding, type Module, type Scope } from "./modules.js";

const MESSAGE =
  "This opens SQLite a second time in a process that uses sqlite(). Two copies of SQLite in one process do not see each other's locks, so on one file they can corrupt it. Use await openDatabase(app, Db), which also runs VACUUM.";

/** What opens a SQLite file with a copy of SQLite that may not be ours: the package, and its export. */
const OPENERS: [from: RegExp, name: string][] = [
  [/^@libsql\/client(?:\/node|\/sqlite3)?$/, "createClient"],
  [/^drizzle-orm\/(?:libsql(?:\/node|\/sqlite3)?|better-sqlite3)$/, "drizzle"],
  [/^(?:better-sqlite3|libsql(?:\/promise)?)$/, "default"],
  [/^node:sqlite$/, "DatabaseSync"],
];

const IMPORT =
  /\b(?:import\s+([\w$\s,*{}]+?)\s*from|(?:const|let|var)\s*([\w$\s,:{}]+?)\s*=\s*(?:await\s+import|require)\s*\()\s*["']([^"']+)["']/g;
const NO_FILE = /["'`](?:libsql|https?|wss?):\/\/|:memory:/;
const FILE_NAME = /[\w.-]+\.(?:sqlite3?|db)(?=["'`?])/g;

interface Call {
  name: string;
  offset: number;
  /** The text of its arguments. */
  given: string;
}

/** A client of the app's own beside `sqlite()`, as version 0.2 needed for VACUUM. */
export function findSecondSqlite({ modules }: Scope): Finding[] {
  const ours = modules.flatMap((module) => callsOf(module, /^kwiscale\/database$/, "sqlite"));
  if (ours.length === 0) return [];
  return modules.flatMap((module) =>
    OPENERS.flatMap(([from, name]) => callsOf(module, from, name))
      .filter((call) => opensFile(call) && !ours.every((own) => isOtherFile(call, own)))
      .map(({ offset }) => findingAt(module, offset, MESSAGE)),
  );
}

function opensFile({ name, given }: Call): boolean {
  // Drizzle opens nothing if it is handed a client.
  if (name === "drizzle" && !/^\s*(?:["'`]|process\s*\.\s*env)|\bconnection\b(?=\s*:)/.test(given))
    return false;
  if (/["'`]file:(?!:memory:)/.test(given)) return true;
  return !NO_FILE.test(given) && !/\bauthToken\b/.test(given);
}

/** Only if both calls spell out the names of their files, and those differ. */
function isOtherFile(call: Call, own: Call): boolean {
  const namesIn = ({ given }: Call): string[] => given.match(FILE_NAME) ?? [];
  if (/process\s*\.\s*env/.test(call.given) || namesIn(call).length === 0 || namesIn(own).length === 0)
    return false;
  const taken = [...namesIn(own), basename(process.env.DATABASE ?? "")];
  return !namesIn(call).some((name) => taken.includes(name));
}

/** The calls of a package's export, under whatever name the module imports it. */
function callsOf({ text }: Module, from: RegExp, name: string): Call[] {
  const callees = [...text.matchAll(IMPORT)]
    .filter((found) => from.test(found[3]!))
    .flatMap(([, imported, required]) => localName(imported ?? required!, name) ?? []);
  if (callees.length === 0) return [];
  const code = maskStrings(text);
  const call = new RegExp(`(?<![\\w$.])(?:${callees.join("|").replace(/[$.]/g, "\\$&")})\\s*\\(`, "g");
  return [...code.matchAll(call)].map(({ 0: head, index }) => {
    const start = index + head.length;
    const given = withConstants(text.slice(start, closingParenthesis(code, start)), text);
    return { name, offset: index, given };
  });
}

function localName(clause: string, name: string): string | undefined {
  const whole = /^(?:\*\s*as\s+)?([\w$]+)/.exec(clause)?.[1];
  if (name === "default") return whole;
  const named = new RegExp(`[{,]\\s*${name}\\b(?:\\s*(?:as\\b|:)\\s*([\\w$]+))?`).exec(clause);
  return named ? (named[1] ?? name) : whole && `${whole}.${name}`;
}

/** Puts the values of the module's constants in place of their names, as for `createClient({ url })`. */
function withConstants(given: string, text: string): string {
  const declarations = text.matchAll(/\bconst\s+([\w$]+)\s*(?::[^=;\n]+)?=\s*([^;\n]+)/g);
  const constants = new Map(Array.from(declarations, ([, name, value]) => [name, value]));
  return given.replace(
    /"[^"]*"|'[^']*'|(?<![\w$./])[\w$]+(?![\w$]*\s*:)/g,
    (word) => constants.get(word) ?? word,
  );
}
