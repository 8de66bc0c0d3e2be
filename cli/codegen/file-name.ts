import { ConfigError } from "../../src/support/errors.js";

/** The forms of a name such as "send-digest", for a class, a key and a file. `kind` is what it names. */
export function namesFrom(
  name: string,
  kind: string,
  example: string,
): { pascal: string; camel: string; slug: string } {
  if (!/^\p{L}[\p{L}\d]*(?:[-_][\p{L}\d]+)*$/u.test(name) || name.length > 100)
    throw new ConfigError(
      `${JSON.stringify(name)} cannot name a ${kind}. Use letters and digits, such as ${example}.`,
    );
  const pascal = name.replace(/(?:^|[-_])(.)/gu, (_, letter: string) => letter.toUpperCase());
  return { pascal, camel: pascal.replace(/^./u, (letter) => letter.toLowerCase()), slug: kebab(pascal) };
}

export function kebab(pascal: string): string {
  return pascal.replace(/(?<=[\p{Ll}\d])(?=\p{Lu})/gu, "-").toLowerCase();
}
