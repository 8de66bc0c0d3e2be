import { readdirSync, readFileSync } from "node:fs";
import { sep } from "node:path";
import { ConfigError, toError } from "../../src/support/errors.js";
import { readTextFile } from "../../src/support/text.js";
import { keyLocator, looseKey, parseYaml, readEnvFile, type KeyPath } from "../../src/tooling.js";
import { isEnvFile } from "../private-files.js";
import { shown } from "../project.js";
import { parsesTo } from "../yaml.js";
import type { Output } from "./output.js";

const SECRET_NAME = /(?:secrets?|password|passphrase|token|(?:api|private|secret|access)key)$/;
const SECRET_TEXT = /:\/\/[^\s/:@]*:[^\s/@]+@|-----BEGIN [A-Z ]*PRIVATE KEY/;
/** With its body, since code that reads keys holds the first line. In JSON, line breaks are escaped. */
const PRIVATE_KEY = /-----BEGIN [A-Z ]*PRIVATE KEY[A-Z ]*-----(?:\s|\\[nr])*(?:Proc-Type:|[A-Za-z0-9+/]{40})/;
const SECRET_VARIABLE = /(?:^|_)(?:KEY|PASS|SECRET)(?:_|$)/i;
const PUBLIC_VARIABLE = /(?:^|_)(?:PUBLIC|PUBLISHABLE)_|_(?:ID|PATH|FILE|NAME|PREFIX)$/i;
/** Their keys are paths, or the names of an API's fields. */
const DESCRIPTIVE = ["routes", "groups", "openapi"];
/** A shorter value could stand in a file by chance. */
const MIN_SEARCHED = 16;

/** The text of a configuration, less its comments, which may hold an old secret. */
export function configWithoutSecrets(file: string): string {
  const text = readTextFile(file);
  const config = parseYaml(text, file);
  const keys = findSecret(config, [], new Set());
  if (keys)
    throw new ConfigError(
      `${keys.join(".")} holds a secret, which must not go into a build. Write "\${NAME}", with no default, and set that variable on the server.`,
      keyLocator(text, file)(keys),
    );
  return withoutComments(text, config);
}

/** Inside a text, "#" starts no comment, so a cut stands only if the file still says the same. */
function withoutComments(text: string, config: unknown): string {
  // From the end, so that a cut moves none of the places that are still to be tried.
  return [...text.matchAll(/(?:^|[ \t]+)#/gm)].reduceRight((kept, { index }) => {
    const shorter = kept.slice(0, index) + kept.slice(index).replace(/.*/, "");
    return parsesTo(shorter, config) ? shorter : kept;
  }, text);
}

/** Finds the secrets of `.env`, `.env.production`, `app.env` and their like wherever else they were written. */
export function refuseEnvValues(output: Output, root: string): void {
  for (const envFile of readdirSync(root).filter(isEnvFile)) {
    for (const [variable, value] of secretsOf(root, envFile)) {
      for (const [name, { content, source }] of output.files) {
        if (content.includes(value))
          throw new ConfigError(
            `The value of ${variable} in ${envFile} is also in ${source ? shown(source) : `what would be ${name}`}. Read it from the environment, or if it is no secret, put PUBLIC_ before its name. Nothing was built.`,
          );
      }
    }
  }
}

function secretsOf(root: string, envFile: string): [string, string][] {
  try {
    return Object.entries(readEnvFile(root, envFile)).flatMap(([name, value = ""]): [string, string][] => {
      const isNamed = (SECRET_VARIABLE.test(name) || isSecret(name, value)) && !PUBLIC_VARIABLE.test(name);
      return value.length >= MIN_SEARCHED && (isNamed || SECRET_TEXT.test(value)) ? [[name, value]] : [];
    });
  } catch (error) {
    // It may be encrypted, or another tool's.
    console.error(`kwiscale: The secrets of ${envFile} were not looked for. ${toError(error).message}`);
    return [];
  }
}

/** Looks in the app's own modules and copied files. Packages may hold keys that are samples. */
export function refusePrivateKeys(output: Output, modules: string[]): void {
  const copied = [...output.files].flatMap(([name, { source }]) =>
    name.startsWith(`node_modules${sep}`) ? [] : (source ?? []),
  );
  const file = [...modules, ...copied].find((path) => {
    const content = readFileSync(path);
    return content.includes("PRIVATE KEY") && PRIVATE_KEY.test(content.toString("latin1"));
  });
  if (file)
    throw new ConfigError(
      `${shown(file)} holds a private key, which must not go into a build. Keep it on the server, and read it from there. Nothing was built.`,
    );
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
