import { readFileSync } from "node:fs";
import { join } from "node:path";
import { App, ErrorHandler, Middleware, RequestHandler, WebSocketHandler } from "kwiscale";
import { buildProgram } from "../../cli/program.js";
import { ROOT } from "./checkout.js";

const read = (file) => readFileSync(join(ROOT, file), "utf8");

/** From the declarations, so that types count too. */
function exportsOf(entry) {
  const text = read(JSON.parse(read("package.json")).exports[entry].types);
  const listed = Array.from(
    text.matchAll(/^export (?:type )?\{([^}]*)\}/gm),
    ([, names]) => names.replaceAll("type ", "").match(/\w+/g) ?? [],
  );
  return [
    ...listed.flat(),
    ...Array.from(text.matchAll(/^export (?:declare )?\w+ (\w+)/gm), ([, name]) => name),
  ];
}

function membersOf(object) {
  if (object === Object.prototype) return [];
  return [...Object.getOwnPropertyNames(object), ...membersOf(Object.getPrototypeOf(object))].filter(
    (name) => !["constructor", "internals"].includes(name),
  );
}

function keysOf(schema, prefix) {
  const nested = [...(schema.anyOf ?? []), schema.additionalProperties].filter(
    (part) => typeof part === "object",
  );
  const own = Object.entries(schema.properties ?? {}).flatMap(([key, part]) => [
    prefix + key,
    ...keysOf(part, `${prefix}${key}.`),
  ]);
  return [...own, ...nested.flatMap((part) => keysOf(part, prefix))];
}

function usageOf(command, prefix) {
  const name = `${prefix}${command.name()}`;
  return [
    name,
    ...command.options.map(({ long }) => `${name} ${long}`),
    ...command.commands.flatMap((child) => usageOf(child, `${name} `)),
  ];
}

export function publicSurface() {
  const app = new App();
  const surface = {
    kwiscale: exportsOf("."),
    "kwiscale/auth": exportsOf("./auth"),
    "kwiscale/database": exportsOf("./database"),
    "kwiscale/drizzle": exportsOf("./drizzle"),
    "kwiscale/jobs": exportsOf("./jobs"),
    "kwiscale/mail": exportsOf("./mail"),
    "kwiscale/plugin": exportsOf("./plugin"),
    "kwiscale/resources": exportsOf("./resources"),
    "kwiscale/client": exportsOf("./client"),
    "kwiscale/testing": exportsOf("./testing"),
    App: membersOf(app),
    "app.rooms": membersOf(app.rooms),
    ...Object.fromEntries(
      [RequestHandler, Middleware, WebSocketHandler, ErrorHandler].map(({ name, prototype }) => [
        name,
        membersOf(prototype),
      ]),
    ),
    configuration: keysOf(JSON.parse(read("dist/config.schema.json")), ""),
    cli: usageOf(buildProgram(), ""),
  };
  return Object.fromEntries(
    Object.entries(surface).map(([part, names]) => [
      part,
      [...new Set(names)].sort((a, b) => (a < b ? -1 : 1)),
    ]),
  );
}
