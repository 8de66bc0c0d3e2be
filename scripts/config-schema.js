// The JSON Schema of kwiscale.yaml. Its descriptions are the doc comments of the configuration's definition.
import { readFileSync } from "node:fs";
import { tsImport } from "tsx/esm/api";

const { definition } = await tsImport("../src/config/definition.ts", import.meta.url);

/** The key under which each constant's settings stand in a configuration. */
const SECTIONS = { definition: "", sizeLimits: "limits", route: "routes", group: "groups" };
const KEY = /^(?:(?:export )?const (\w+)|( +)\/\*\* (.+) \*\/\r?\n +(\w+))/gm;

/** Gives each doc comment by its key and the key above that, as "cookie.path". */
function readDescriptions() {
  const source = readFileSync(new URL("../src/config/definition.ts", import.meta.url), "utf8");
  const descriptions = new Map();
  let parents = [];
  for (const [, constant, indent = "", description, key = SECTIONS[constant]] of source.matchAll(KEY)) {
    parents = parents.filter((parent) => parent.indent.length < indent.length);
    if (description) descriptions.set(`${parents.at(-1).key}.${key}`, description);
    parents.push({ indent, key });
  }
  return descriptions;
}

function describe(schema, section, descriptions) {
  if (Array.isArray(schema)) return schema.map((each) => describe(each, section, descriptions));
  // A policy's directives are the browser's, and have no comments.
  if (typeof schema !== "object" || section === "csp") return schema;
  const mapValues = (object, change) =>
    Object.fromEntries(Object.entries(object).map(([key, value]) => [key, change(value, key)]));
  const describeKey = (setting, key) => {
    const description = descriptions.get(`${section}.${key}`);
    if (!description) throw new Error(`The setting ${section}.${key} needs a doc comment, on one line.`);
    return { description, ...describe(setting, key, descriptions) };
  };
  return mapValues(schema, (value, keyword) =>
    keyword === "properties" ? mapValues(value, describeKey) : describe(value, section, descriptions),
  );
}

export function configJsonSchema() {
  return {
    $schema: "http://json-schema.org/draft-07/schema#",
    title: "kwiscale.yaml",
    ...describe(definition.schema, "", readDescriptions()),
  };
}
