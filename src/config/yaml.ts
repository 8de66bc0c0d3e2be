import { ConfigError, type SourcePosition } from "../support/errors.js";
import { lazy, lazyPackage } from "../support/lazy.js";
import { positionAt } from "../support/text.js";
import { looseKey, type KeyPath } from "../support/readers.js";

const yaml = lazyPackage<typeof import("js-yaml")>("js-yaml");

/** The most values that a file may hold, once its aliases are expanded. */
export const MAX_VALUES = 200_000;

/** A file's text, and its values as JSON. */
export interface ParsedYaml {
  text: string;
  json: string;
}

let parsedAhead: ParsedYaml | undefined;

/** A build parses its configuration ahead, so the parser is loaded only if the file has been edited since. */
export function useParsedYaml(parsed: ParsedYaml | undefined): void {
  parsedAhead = parsed;
}

export function parseYaml(text: string, file: string): unknown {
  if (text === parsedAhead?.text) return JSON.parse(parsedAhead.json);
  const { loadAll, CORE_SCHEMA, mergeTag, YAMLException } = yaml();
  // The parser also counts each merge itself, and the keys that are overridden.
  const options = { schema: CORE_SCHEMA.withTags(mergeTag), maxTotalMergeKeys: 3 * MAX_VALUES };
  let documents: unknown[];
  try {
    documents = loadAll(text, options).filter((document) => document !== null);
  } catch (error) {
    if (!(error instanceof YAMLException)) throw error;
    const line = (error.mark?.line ?? 0) + 1;

    // The error's own message quotes nearby lines, and its reason may quote an alias or a tag. Any could be a secret.
    const reason = invisibleCause(text.split("\n"), line) ?? error.reason.replace(/\s*(?:"|!<|: ).*/s, "");
    throw new ConfigError(`This is not valid YAML: ${reason}.`, {
      file,
      line,
      column: (error.mark?.column ?? 0) + 1,
    });
  }
  if (documents.length > 1)
    throw new ConfigError('The file holds several documents. Remove the "---" between them.', { file });
  return documents[0] ?? {};
}

function invisibleCause(lines: string[], line: number): string | undefined {
  if (/^ *\t/.test(lines[line - 1] ?? "")) return "a tab indents this line, and YAML allows only spaces";
  // The parser often notices it only on the next line.
  const index = lines.findIndex((text, at) => at >= line - 2 && at < line && /^\s*\u00a0|:\u00a0/.test(text));
  return index === -1 ? undefined : `line ${index + 1} has a no-break space where a plain one must be`;
}

/** Where a key or a list's item is written, and the same for those inside it. */
interface Outline {
  offset: number;
  children: Map<string, Outline>;
}

function outlineOf(text: string): Outline {
  const { parseEvents, getScalarValue, EVENT_ID } = yaml();
  const events = parseEvents(text, {});
  let at = 1;

  function readNode(): Outline & { name?: string } {
    const event = events[at++]!;
    const children = new Map<string, Outline>();
    if (event.type === EVENT_ID.ALIAS) return { offset: event.anchorStart - 1, children };
    if (event.type === EVENT_ID.SCALAR) {
      const quote = /["']/.test(text[event.valueStart - 1] ?? "") ? 1 : 0;
      return { offset: event.valueStart - quote, children, name: getScalarValue(text, event) };
    }
    while (events[at]!.type !== EVENT_ID.POP) {
      const key = event.type === EVENT_ID.MAPPING ? readNode() : undefined;
      const value = readNode();
      children.set(key?.name ?? String(children.size), { ...value, offset: (key ?? value).offset });
    }
    at++;
    return { offset: (event as { start: number }).start, children };
  }

  return { offset: 0, children: events.length > 2 ? readNode().children : new Map() };
}

/** Makes a function that gives the place of a key, or of the nearest key above it that the file has. */
export function keyLocator(text: string, file: string): (path: KeyPath) => SourcePosition {
  const outline = lazy(() => outlineOf(text));
  return (path) => {
    let node = outline();
    for (const key of path) {
      const child = node.children.get(spellingIn([...node.children.keys()], String(key)));
      if (!child) break;
      node = child;
    }
    return { file, ...positionAt(text, Math.max(node.offset, 0)) };
  };
}

/** How a key is written among a file's keys, which ignore case, "_" and "-". Paths do not. */
export function spellingIn(written: string[], key: string): string {
  if (written.includes(key) || key.includes("/")) return key;
  return written.find((other) => looseKey(other) === looseKey(key)) ?? key;
}
