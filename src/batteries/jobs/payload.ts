import { isRecord } from "../../support/json.js";
import type { Definition } from "./definition.js";

/** Gives the JSON to store, once what a run would read from it has passed the schema. */
export async function encode(definition: Definition, payload: unknown): Promise<string | null> {
  const { Class, schema } = definition;
  if (!schema && payload !== undefined)
    throw new TypeError(`${Class.name} takes no payload, since it has no schema.`);
  let hasDate = false;
  function check(this: Record<string, unknown>, key: string, value: unknown): unknown {
    const isDate = this[key] instanceof Date;
    hasDate ||= isDate;
    if (isJson(value) && !(isDate && value === null)) return value;
    throw new TypeError(
      `The payload of ${Class.name} is stored as JSON, which cannot hold ${key ? `the value of ${JSON.stringify(key)}` : "it"}.`,
    );
  }
  const json = (JSON.stringify(payload, check) as string | undefined) ?? null;
  await decode(definition, json, hasDate ? " A date is stored as text, so use z.coerce.date()." : "");
  return json;
}

export async function decode(
  { Class, schema }: Definition,
  json: string | null,
  hint = "",
): Promise<unknown> {
  if (!schema) {
    if (json === null || json === "{}") return undefined;
    throw new TypeError(`The job has a payload, and ${Class.name} has no schema for it.`);
  }
  const result = await schema["~standard"].validate(json === null ? undefined : JSON.parse(json));
  if (!result.issues) return result.value;
  const [{ path = [], message } = { message: "" }] = result.issues;
  const place = path.map((part) => String(typeof part === "object" ? part.key : part)).join(".");
  throw new TypeError(
    `The payload does not fit the schema of ${Class.name}${place && ` at ${JSON.stringify(place)}`}: ${message.replace(/\.?$/, ".")}${hint}`,
  );
}

function isJson(value: unknown): boolean {
  if (typeof value === "number") return Number.isFinite(value);
  if (typeof value === "object") return value === null || Array.isArray(value) || isRecord(value);
  return value === undefined || typeof value === "string" || typeof value === "boolean";
}
