import type { ValidationError } from "../../http/errors.js";
import { parseBoolean } from "../../support/text.js";
import { keysIn } from "./names.js";
import type { Entry } from "./nest.js";
import { INDEX, type Shape } from "./shape.js";

/** What a client sent to one place: names with text, or JSON. */
export type Sent = { entries: Iterable<Entry>; isCut?: boolean } | { json: unknown };

const SECRET_PART = /pass(?:word|wd|phrase|code)|pwd|secret(?!ar)/i;
const SECRET_WORD =
  /^(?:new|old|current|confirm|repeat|user)?(?:pass|pw|pin|t?otp|cvc|cvv)(?:code|confirm)?$/i;

/** What `fieldValue`, `fieldError` and `fieldFile` tell a template of a request that was refused. */
export class FailedForm {
  readonly reason: ValidationError;
  readonly #sent: Sent;
  readonly #shapes: Shape[];
  #texts: Map<string, string[]> | undefined;
  #errors: Map<string, string> | undefined;

  constructor(reason: ValidationError, sent: Sent, shapes: Shape[]) {
    this.reason = reason;
    this.#sent = sent;
    this.#shapes = shapes;
  }

  /** What was typed: a text or a list of texts. With a boolean fallback, whether the box was ticked. */
  value(name: string, fallback: unknown = ""): unknown {
    const shape = this.#shapeOf(name);
    const isFlag = shape?.types.has("boolean") === true;
    const isList = name.endsWith("[]") || Array.isArray(fallback) || shape?.types.has("array") === true;
    if (isSecret(name) && !isFlag && typeof fallback !== "boolean") return isList ? [] : "";

    const texts = this.#textsAt(dotted(name), isList);
    if (texts.length === 0 && !this.#isUnticked(shape, isList || typeof fallback === "boolean"))
      return fallback;
    // A hidden "0" may stand before a checkbox of the same name.
    const last = texts.at(-1) ?? "";
    if (typeof fallback === "boolean") return parseBoolean(last) ?? last !== "";
    return isList || (texts.length > 1 && !isFlag) ? texts : last;
  }

  /** The field's own message, or the first of those below it. */
  error(name: string): string | undefined {
    const errors = (this.#errors ??= new Map(
      Object.entries(this.reason.fields).map(([field, message]) => [dotted(field), message]),
    ));
    const path = this.#pathInSchema(name);
    return errors.get(path) ?? [...errors].find(([field]) => field.startsWith(`${path}.`))?.[1];
  }

  /** The name of the file that was sent in a field. */
  file(name: string): string | undefined {
    const path = dotted(name);
    for (const [field, value] of "json" in this.#sent ? [] : this.#sent.entries)
      if (typeof value !== "string" && value.name !== "" && dotted(field) === path) return value.name;
    return undefined;
  }

  get #byPath(): Map<string, string[]> {
    if (this.#texts) return this.#texts;
    const texts = new Map<string, string[]>();
    for (const [name, value] of "json" in this.#sent ? leavesOf(this.#sent.json) : this.#sent.entries) {
      if (typeof value !== "string") continue;
      const path = dotted(name);
      if (!texts.get(path)?.push(value)) texts.set(path, [value]);
    }
    return (this.#texts = texts);
  }

  #textsAt(path: string, isList: boolean): string[] {
    const own = this.#byPath.get(path);
    if (own) return own;
    if (isList) return this.#indexesAt(path).flatMap((index) => this.#byPath.get(`${path}.${index}`) ?? []);
    const [, list, index] = /^(.+)\.(\d+)$/.exec(path) ?? [];
    return this.#byPath.get(list!)?.slice(Number(index), Number(index) + 1) ?? [];
  }

  #indexesAt(path: string): string[] {
    const below = [...this.#byPath.keys()].filter((key) => key.startsWith(`${path}.`));
    const keys = new Set(below.map((key) => key.slice(path.length + 1).split(".", 1)[0]!));
    return [...keys].filter((key) => INDEX.test(key)).sort((a, b) => Number(a) - Number(b));
  }

  /** Whether a field that was not sent is an unticked box. One that the schema lacks belongs to another form. */
  #isUnticked(shape: Shape | undefined, isAskedAsBox: boolean): boolean {
    if ("json" in this.#sent || this.#sent.isCut) return false;
    if (!shape) return isAskedAsBox && this.#shapes.length === 0;
    const hasOneValue = shape.branches.some(({ constants }) => constants?.length === 1);
    return isAskedAsBox || hasOneValue || shape.types.has("boolean");
  }

  #shapeOf(name: string): Shape | undefined {
    const find = (root: Shape): Shape | undefined =>
      keysIn(name, root).reduce<Shape | undefined>((shape, key) => shape?.child(key), root);
    return this.#shapes.map(find).find(Boolean);
  }

  /** Indexes give only the order, so the schema knows the rows 3 and 7 as 0 and 1. */
  #pathInSchema(name: string): string {
    const keys = dotted(name).split(".");
    const renumber = (key: string, at: number): string | number => {
      const list = keys.slice(0, at).join(".");
      if (!INDEX.test(key) || !this.#shapeOf(list)?.types.has("array")) return key;
      const indexes = this.#indexesAt(list);
      return indexes.length > 0 ? indexes.indexOf(key) : key;
    };
    return keys.map(renumber).join(".");
  }
}

/** `a[b][]` and `a.b` name the same field. */
export function dotted(name: string): string {
  return name.replaceAll("[]", "").replace(/\[([^[\]]*)\]/g, ".$1");
}

function isSecret(name: string): boolean {
  const words = name.split(/[^a-zA-Z]+|(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])/);
  return SECRET_PART.test(name) || words.some((word) => SECRET_WORD.test(word));
}

function* leavesOf(value: unknown, path = ""): Iterable<Entry> {
  if (typeof value !== "object" || value === null) return yield [path, String((value as string) ?? "")];
  for (const [key, item] of Object.entries(value)) yield* leavesOf(item, path ? `${path}.${key}` : key);
}
