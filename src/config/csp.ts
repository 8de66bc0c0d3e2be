import type { DirectiveChange, PolicyChanges } from "../features/csp/policy.js";
import { isRecord } from "../support/json.js";
import { suggest } from "../support/suggest.js";
import { parseBoolean } from "../support/text.js";
import {
  anyMap,
  configError,
  either,
  flag,
  isAbsent,
  listOf,
  looseKey,
  section,
  text,
  type Setting,
} from "../support/readers.js";

// The `csp` key. A browser passes over what it does not understand in a policy, so mistakes are caught here.

const SOURCE_DIRECTIVES = [
  "default-src",
  "script-src",
  "script-src-elem",
  "script-src-attr",
  "style-src",
  "style-src-elem",
  "style-src-attr",
  "img-src",
  "font-src",
  "media-src",
  "connect-src",
  "frame-src",
  "fenced-frame-src",
  "child-src",
  "worker-src",
  "manifest-src",
  "object-src",
  "base-uri",
  "form-action",
  "frame-ancestors",
];
const WORD_DIRECTIVES = ["report-uri", "report-to", "require-trusted-types-for", "webrtc"];
/** They mean something with no value. */
const BARE_DIRECTIVES = ["sandbox", "trusted-types", "upgrade-insecure-requests"];

const KEYWORD =
  /^(?:self|none|strict-dynamic|report-(?:sample|sha\d+)|inline-speculation-rules|unsafe-(?:inline|eval|hashes|allow-redirects)|(?:wasm-unsafe|trusted-types)-eval|sha(?:256|384|512)-[\w+/-]+={0,2})$/i;
const SCHEME_OR_HOST =
  /^(?:[a-z][a-z\d+.-]*:|(?:[a-z][a-z\d+.-]*:\/\/)?(?:\*|(?:\*\.)?[a-z\d-]+(?:\.[a-z\d-]+)*\.?)(?::(?:\d+|\*))?(?:\/[^?#']*)?)$/i;

/** Says what is wrong with a word, if anything is. */
type Check = (word: string) => string | undefined;

const checkWord: Check = (word) =>
  /[^!-~]|[;,]/.test(word)
    ? 'may hold only printable ASCII, with no ";" or ",". Write several values as a list.'
    : undefined;

const checkSource: Check = (word) => {
  const bare = word.replace(/^'(.*)'$/, "$1");
  if (/^nonce-/i.test(bare) && bare !== word) return "cannot hold a nonce: each reply gets its own.";
  if (KEYWORD.test(bare))
    return bare === word ? `needs single quotes inside the text. Write "'${word}'".` : undefined;
  if (SCHEME_OR_HOST.test(word) && !/^(?:data|blob|https?|wss?)$/i.test(word)) return checkWord(word);
  return (
    checkWord(word) ??
    `must be a host such as https://example.com, a scheme such as "data:", or a keyword such as "'self'".`
  );
};

/** A list, or text with spaces between its words, as in the header. */
function words(check: Check): Setting<string[]> {
  const line = text();
  const lines = listOf<Setting<string[]>>({
    schema: line.schema,
    read(value, path, origin) {
      const found = line.read(value, path, origin).split(/\s+/).filter(Boolean);
      const mistake = found.map(check).find(Boolean);
      if (mistake) throw configError(path, origin, mistake);
      return found.map((word) =>
        /^'[a-z-]+'$/i.test(word) && check === checkSource ? word.toLowerCase() : word,
      );
    },
  });
  return { schema: lines.schema, read: (value, path, origin) => lines.read(value, path, origin).flat() };
}

const isFlag = (value: unknown): boolean =>
  typeof value === "boolean" || (typeof value === "string" && parseBoolean(value) !== undefined);

function directive(name: string): Setting<DirectiveChange> {
  const values = words(SOURCE_DIRECTIVES.includes(name) ? checkSource : checkWord);
  const description = "Takes the place of the strict policy's values.";
  const only = section({ only: { ...values, schema: { description, ...values.schema } } });
  const forms = either(isFlag, flag, either(isRecord, only, values));
  return {
    schema: forms.schema,
    read(value, path, origin) {
      // A variable that is not set adds nothing.
      const change = isAbsent(value) ? [] : forms.read(value, path, origin);
      if (change === true && !BARE_DIRECTIVES.includes(name))
        throw configError(path, origin, "needs values, or false to leave the directive out.");
      const all = typeof change === "boolean" ? [] : Array.isArray(change) ? change : change.only;
      if (all.includes("'none'") && all.length > 1)
        throw configError(path, origin, "cannot have other values beside 'none'.");
      return change;
    },
  };
}

const DIRECTIVES = new Map(
  [...SOURCE_DIRECTIVES, ...WORD_DIRECTIVES, ...BARE_DIRECTIVES].map((name) => [name, directive(name)]),
);

/** A list, or text with spaces between the values. */
export type PolicyValues = string | readonly (string | undefined)[];

const directives: Setting<
  PolicyChanges,
  Record<string, PolicyValues | { only: PolicyValues } | boolean | undefined>
> = {
  schema: {
    type: "object",
    properties: Object.fromEntries([...DIRECTIVES].map(([name, { schema }]) => [name, schema])),
    additionalProperties: false,
  },
  read(value, path, origin) {
    const names = [...DIRECTIVES.keys()];
    const changes: PolicyChanges = {};
    for (const [key, change] of Object.entries(anyMap.read(value, path, origin))) {
      const name = names.find((candidate) => looseKey(candidate) === looseKey(key));
      const place = [...path, key];
      if (!name) throw configError(place, origin, `is not a directive.${suggest(key, names)}`);
      if (name in changes) throw configError(place, origin, `repeats ${name}.`);
      changes[name] = DIRECTIVES.get(name)!.read(change, place, origin);
    }
    return changes;
  },
};

export const csp = either<typeof directives, typeof flag>(isRecord, directives, {
  schema: flag.schema,
  read(value, path, origin) {
    if (!isFlag(value)) throw configError(path, origin, "must be true, false, or a map of directives.");
    return flag.read(value, path, origin);
  },
});
