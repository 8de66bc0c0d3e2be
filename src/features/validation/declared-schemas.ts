import {
  checkKey,
  hidesItsContent,
  possibleVerbs,
  type Declaring,
} from "../../core/planning/declarations.js";
import type { Place } from "../../http/errors.js";
import { declared } from "../../support/classes.js";
import { attributeTo, memberOf } from "../../support/error-subject.js";
import { ConfigError } from "../../support/errors.js";
import { isSchema, type Schema } from "./json-schema.js";

// Reads `static schema`, and refuses what would otherwise be ignored without a word.

export type SchemaLists = Record<Place | "response", readonly Schema[]>;

function noSchemas(): Record<keyof SchemaLists, Schema[]> {
  return { params: [], query: [], body: [], form: [], response: [], message: [] };
}

/** One verb of a handler, and all the verbs that it may have. */
type ByVerb = { verb: string; verbs: readonly string[] };

export function verbSchemas(Class: Declaring, verb: string): SchemaLists {
  if (!("schema" in Class)) return noSchemas();
  const byVerb = { verb, verbs: possibleVerbs(Class) };
  return schemasOf(Class, ["params", "query", "form", "body", "response"], byVerb);
}

/** The schemas of a middleware or socket class, or with `byVerb`, of one verb of a handler. */
export function schemasOf(Class: Declaring, allowed: readonly string[], byVerb?: ByVerb): SchemaLists {
  return attributeTo(memberOf(Class, "schema"), () => readSchemas(Class, allowed, byVerb));
}

function readSchemas(Class: Declaring, allowed: readonly string[], byVerb?: ByVerb): SchemaLists {
  const lists = noSchemas();
  const where = `${Class.name}.schema${byVerb ? `.${byVerb.verb}` : ""}`;
  for (const declaration of declared<Record<string, unknown>>(Class, "schema")) {
    if (hidesItsContent(declaration)) throw new ConfigError(`${Class.name}.schema must be a plain object.`);
    if (byVerb)
      for (const key of Object.keys(declaration)) checkKey(key, byVerb.verbs, `${Class.name}.schema`);
    const places = (byVerb ? declaration[byVerb.verb] : declaration) ?? {};
    if (isSchema(places) || hidesItsContent(places) || (byVerb && typeof places === "function"))
      throw new ConfigError(`${where} must say where the schema applies, as in { ${allowed.at(-2)}: … }.`);
    for (const [place, schema] of Object.entries(places)) {
      checkKey(place, allowed, where);
      if (!isSchema(schema)) throw new ConfigError(`${where}.${place} is not a Standard Schema.`);
      const list = lists[place as keyof SchemaLists];
      if (!list.includes(schema)) list.push(schema);
    }
  }

  if (lists.body.length > 0 && lists.form.length > 0)
    throw new ConfigError(`${where} has both a body and a form. Keep one.`);
  const inputs = [lists.params, lists.query, lists.body, lists.form, lists.message].flat();
  if (new Set(inputs).size < inputs.length) {
    throw new ConfigError(
      `${where} uses one schema in two places, so input() could not tell them apart. Make a copy.`,
    );
  }
  return lists;
}

export function socketSchemas(Class: Declaring): SchemaLists {
  return schemasOf(Class, ["params", "query", "message"]);
}

export function schemaIsBypassed(Class: Declaring): string {
  return `${Class.name} has a message schema, which onMessage() would go around. Use onJSON().`;
}
