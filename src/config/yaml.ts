import { ConfigError } from "../support/errors.js";
import { lazyPackage } from "../support/lazy.js";
import { positionAt } from "../support/text.js";
import { looseKey, type KeyPath } from "../support/readers.js";

const yaml = lazyPackage<typeof import("js-yaml")>("js-yaml");

/** In a file, once its aliases are expanded. */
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

/** Where a value is written. A key's place is that of the key itself. */
export interface YamlNode {
  kind: "scalar" | "mapping" | "sequence";
  offset: number;
  /** The end of the last scalar in it. */
  end: number;
  children: { key: string | number; offset: number; value: YamlNode }[];
}

export function outlineYaml(text: string): YamlNode | undefined {
  const { parseEvents, getScalarValue, EVENT_ID } = yaml();
  const events = parseEvents(text, {});
  let at = 1;

  function readNode(): YamlNode & { text: string } {
    const event = events[at++]!;
    if (event.type === EVENT_ID.SCALAR) {
      const quote = /["']/.test(text[event.valueStart - 1] ?? "") ? 1 : 0;
      const [offset, end] = [event.valueStart - quote, event.valueEnd + quote];
      return { kind: "scalar", offset, end, children: [], text: getScalarValue(text, event) };
    }
    if (event.type === EVENT_ID.ALIAS) {
      return { kind: "scalar", offset: event.anchorStart - 1, end: event.anchorEnd, children: [], text: "" };
    }
    const { start } = event as { start: number };
    const isMapping = event.type === EVENT_ID.MAPPING;
    const node: YamlNode = {
      kind: isMapping ? "mapping" : "sequence",
      offset: start,
      end: start,
      children: [],
    };
    while (events[at]!.type !== EVENT_ID.POP) {
      const key = isMapping ? readNode() : undefined;
      const value = readNode();
      node.children.push({ key: key?.text ?? node.children.length, offset: (key ?? value).offset, value });
      node.end = Math.max(node.end, key?.end ?? 0, value.end);
    }
    at++;
    return { ...node, text: "" };
  }

  return events.length > 2 ? readNode() : undefined;
}

export function childOf(
  node: YamlNode | undefined,
  key: string | number,
): YamlNode["children"][number] | undefined {
  const children = node?.children ?? [];
  return (
    children.find((child) => child.key === key) ??
    children.find((child) => looseKey(String(child.key)) === looseKey(String(key)))
  );
}

/** The place of a key, or of the nearest key above it that is written in the file. */
export function locateKey(
  text: string,
  root: YamlNode | undefined,
  path: KeyPath,
): { line: number; column: number } {
  let node = root;
  let offset = 0;
  for (const key of path) {
    const child = childOf(node, key);
    if (!child) break;
    ({ offset, value: node } = child);
  }
  return positionAt(text, Math.max(offset, 0));
}
