import { definedVerbs, middlewareOf, type Entry, type RouteTable } from "../../src/tooling.js";
import { loadApp, printAndExit, type Options } from "../project.js";
import { standIns } from "../stand-ins.js";

interface Row {
  path: string;
  name: string;
  handler: string;
  verbs: string[];
  middleware: string[];
}

const COLUMNS = ["path", "name", "handler", "verbs", "middleware"] as const;

export default function routes(options: Options): Promise<void> {
  return printAndExit(async () => {
    const app = await loadApp(options, {}, standIns());
    const { table } = app.internals;
    const rows = table.router.entries.map((entry) => toRow(entry, table, app.config.basePath));
    await app.softStop();
    return options.json ? JSON.stringify(rows, null, 2) : formatTable(rows);
  });
}

function toRow(entry: Entry, table: RouteTable, basePath: string): Row {
  const { path, name, handler } = entry.route;
  const verbs = definedVerbs(handler);
  const lists = verbs.map((verb) => middlewareOf(entry.data.setup, table.middleware, verb));
  const middleware = [...new Set(lists.flat())].map((item) => {
    const covered = verbs.filter((_verb, index) => lists[index]!.includes(item));
    const only = covered.length < verbs.length ? ` (${covered.join(" ").toUpperCase()})` : "";
    return (item.name || "anonymous") + only;
  });
  return {
    path: basePath + path,
    name,
    handler: handler.name,
    verbs: entry.isSocket ? ["WS"] : verbs.map((verb) => verb.toUpperCase()),
    middleware,
  };
}

function formatTable(rows: Row[]): string {
  const lines = [
    COLUMNS.map((column) => column.toUpperCase()),
    ...rows.map((row) => COLUMNS.map((column) => [row[column]].flat().join(", "))),
  ];
  const widths = COLUMNS.map((_column, index) => Math.max(...lines.map((cells) => cells[index]!.length)));
  const pad = (cell: string, index: number): string => cell.padEnd(widths[index]!);
  return lines.map((cells) => cells.map(pad).join("  ").trimEnd()).join("\n");
}
