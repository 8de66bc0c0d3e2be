import { isDeepStrictEqual } from "node:util";
import { ConfigError } from "../../src/support/errors.js";
import { readTextFile } from "../../src/support/text.js";
import { locateKey, looseKey, outlineYaml, parseYaml, readEnvFile, type KeyPath } from "../../src/tooling.js";
import { shown } from "../project.js";
import type { Output } from "./output.js";

const SECRET_NAME = /(?:secrets?|password|passphrase|token|(?:api|private|secret|access)key)$/;
const SECRET_TEXT = /:\/\/[^\s/:@]*:[^\s/@]+@|-----BEGIN [A-Z ]*PRIVATE KEY/;
/** Their keys are paths, or the names of an API's fields. */
const DESCRIPTIVE = ["routes", "groups", "openapi"];
/** A shorter value could stand in a file by chance. */
const MIN_SEARCHED = 16;

/** The text of a configuration, less its lines of comment, which may hold an old secret. */
export function configWithoutSecrets(file: string): string {
  const text = readTextFile(file);
  const config = parseYaml(text, file);
  const keys = findSecret(config, [], new Set());
  if (keys)
    throw new ConfigError(
      `${keys.join(".")} holds a secret, which must not go into a build. Write "\${NAME}", with no default, and set that variable on the server.`,
      { file, ...locateKey(text, outlineYaml(text), keys) },
    );
  // Inside a text of several lines, "#" starts no comment.
  const bare = text.replace(/^[ \t]*#.*$/gm, "");
  try {
    return isDeepStrictEqual(parseYaml(bare, file), config) ? bare : text;
  } catch {
    return text;
  }
}

/** Finds the secrets of `.env` wherever else they were written. */
export function refuseEnvValues(output: Output, root: string): void {
  for (const [variable, value = ""] of Object.entries(readEnvFile(root))) {
    if (value.length < MIN_SEARCHED || !isSecret(variable, value)) continue;
    for (const [name, { content, source }] of output.files) {
      if (content.includes(value))
        throw new ConfigError(
          `The value of ${variable} in .env is also in ${source ? shown(source) : `what would be ${name}`}. Read it from the environment. Nothing was built.`,
        );
    }
  }
}

function isSecret(name: string, text: string): boolean {
  return SECRET_TEXT.test(text) || (text !== "" && SECRET_NAME.test(looseKey(name)));
}

function findSecret(value: unknown, keys: KeyPath, parents: Set<unknown>): KeyPath | undefined {
  if (typeof value === "string" || typeof value === "number") {
    const name = keys.findLast((key) => typeof key === "string") ?? "";
    const isNamed = !DESCRIPTIVE.includes(looseKey(String(keys[0]))) && keys[0] !== "context";
    return isSecret(isNamed ? name : "", writtenPart(String(value))) ? keys : undefined;
  }
  // An alias can loop.
  if (typeof value !== "object" || value === null || parents.has(value)) return undefined;
  parents.add(value);
  for (const [key, item] of Array.isArray(value) ? value.entries() : Object.entries(value)) {
    const found = findSecret(item, [...keys, key], parents);
    if (found) return found;
  }
  parents.delete(value);
  return undefined;
}

/** What is left of a value with no variable set. */
function writtenPart(text: string): string {
  const filled = text.replace(/\$\{\w+(?::-([^{}]*))?\}/g, "$1");
  return filled === text ? text : writtenPart(filled);
}
