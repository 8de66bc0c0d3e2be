import type { AnyNode, CallExpression, Function as FunctionNode, Program as Tree } from "acorn";
import type { SourcePosition } from "../../../support/errors.js";
import { toText } from "../../../support/escape.js";
import { lazyPackage } from "../../../support/lazy.js";
import { positionAt } from "../../../support/text.js";
import { compileTemplate } from "../eta-compile.js";
import type { EtaSyntax, Piece, Tag } from "../eta-syntax.js";
import type { ValueKind } from "./place.js";

const acorn = lazyPackage<typeof import("acorn")>("acorn");

export function childrenOf(node: AnyNode): AnyNode[] {
  return Object.entries(node)
    .filter(([key]) => !((key === "property" || key === "key") && !(node as { computed?: boolean }).computed))
    .flatMap(([, value]) => [value as unknown].flat())
    .filter((child): child is AnyNode => typeof (child as AnyNode | null)?.type === "string");
}

function* descendants(node: AnyNode): Generator<AnyNode> {
  yield node;
  for (const child of childrenOf(node)) yield* descendants(child);
}

export function isFunction(node: AnyNode | null | undefined): node is AnyNode & FunctionNode {
  return /^(?:Arrow)?Function(?:Expression|Declaration)$/.test(node?.type ?? "");
}

/** The strings that an expression can be, if they are all written out. */
export function literalsOf(node: AnyNode | undefined): string[] | undefined {
  if (node?.type === "Literal") return [toText(node.value)];
  if (node?.type === "TemplateLiteral" && node.expressions.length === 0)
    return [node.quasis[0]!.value.cooked!];
  if (node?.type !== "ConditionalExpression") return undefined;
  const [yes, no] = [literalsOf(node.consequent), literalsOf(node.alternate)];
  return yes && no && [...yes, ...no];
}

const KINDS: Record<string, ValueKind> = {
  json: "json",
  "JSON.stringify": "json",
  url: "url",
  staticUrl: "url",
  clientUrl: "url",
  encodeURI: "url",
  encodeURIComponent: "encoded",
  include: "markup",
  block: "markup",
  capture: "markup",
};

/**
 * A template as JavaScript. Its text is `__text(N)`, a `<%= %>` is `__value(N, …)`, and a `<%~ %>` is
 * `__raw[N] = …`, where N counts its pieces.
 */
export class Program {
  readonly file: string;
  readonly source: string;
  readonly pieces: Piece[];
  readonly tree: Tree;
  readonly varName: string;
  /** Those that have names, and print. */
  readonly functions = new Map<string, (AnyNode & FunctionNode)[]>();
  readonly layoutCalls: CallExpression[];
  /** Where each tag's code starts in the program. */
  readonly #starts = new Map<number, number>();
  /** What each name is bound to, or undefined for one that is bound more than once or in another way. */
  readonly #bindings = new Map<string, AnyNode | undefined>();
  readonly #replacedHelpers: readonly string[];

  constructor(
    file: string,
    source: string,
    syntax: EtaSyntax,
    replacedHelpers: readonly string[],
    pieces = syntax.parse(source, file),
  ) {
    this.file = file;
    this.source = source;
    this.pieces = pieces;
    this.varName = syntax.config.varName;
    this.#replacedHelpers = replacedHelpers;
    try {
      this.tree = acorn().parse(this.#code(), { ecmaVersion: "latest", allowReturnOutsideFunction: true });
    } catch (error) {
      // The compiler knows the line.
      compileTemplate(file, source, syntax, {}, pieces);
      throw error;
    }
    const nodes = [...descendants(this.tree)];
    for (const node of nodes) this.#noteBindings(node);
    this.#findPrintingFunctions(nodes);
    this.layoutCalls = nodes.filter((node): node is CallExpression => this.calleeOf(node) === "layout");
  }

  /** The name of the built-in function that a node calls, unless the template has its own of that name. */
  calleeOf(node: AnyNode): string | undefined {
    if (node.type !== "CallExpression") return undefined;
    const { callee } = node;
    const [base, member] =
      callee.type === "MemberExpression" && !callee.computed ? [callee.object, callee.property] : [callee];
    if (
      base.type !== "Identifier" ||
      this.#bindings.has(base.name) ||
      this.#replacedHelpers.includes(base.name)
    )
      return undefined;
    return member?.type === "Identifier" ? `${base.name}.${member.name}` : base.name;
  }

  kindOf(node: AnyNode, depth = 0): ValueKind {
    if (literalsOf(node)) return "constant";
    if (node.type === "ConditionalExpression") {
      const kind = this.kindOf(node.consequent, depth);
      return kind === this.kindOf(node.alternate, depth) ? kind : undefined;
    }
    if (node.type === "NewExpression")
      return node.callee.type === "Identifier" && node.callee.name === "URLSearchParams"
        ? "encoded"
        : undefined;
    const inner = node.type === "Identifier" ? this.#bindings.get(node.name) : receiverOf(node, "toString");
    if (inner) return depth < 8 ? this.kindOf(inner, depth + 1) : undefined;
    const callee = this.calleeOf(node) ?? "";
    return Object.hasOwn(KINDS, callee) ? KINDS[callee] : undefined;
  }

  /** Whether an expression is made, in any way but as JSON, from what a partial, a block or a capture gives. */
  holdsMarkup(node: AnyNode, seen = new Set<AnyNode>()): boolean {
    if (seen.has(node)) return false;
    seen.add(node);
    const kind = this.kindOf(node);
    if (kind) return kind === "markup";
    const sources =
      node.type === "Identifier" ? [this.#bindings.get(node.name) ?? []].flat() : childrenOf(node);
    return sources.some((source) => this.holdsMarkup(source, seen));
  }

  prints(node: AnyNode): boolean {
    for (const inner of descendants(node))
      if (
        inner.type === "Identifier" &&
        (/^(?:__text|__value|__raw|output)$/.test(inner.name) || this.functions.has(inner.name))
      )
        return true;
    return false;
  }

  /** The piece that a node begins in, and the offset in that tag's code. */
  locate(node: AnyNode): { index: number; offset: number } {
    const [index, start] = [...this.#starts].findLast(([, each]) => each <= node.start) ?? [0, 0];
    return { index, offset: node.start - start };
  }

  /** The text of a piece, as it is printed. */
  textOf(index: number): string | undefined {
    const piece = this.pieces[index];
    return typeof piece === "string"
      ? piece.replace(/\\([^])/g, (_, escaped: string) => (escaped === "n" ? "\n" : escaped))
      : undefined;
  }

  positionOf(index: number): SourcePosition {
    const tag = this.pieces.slice(0, index + 1).findLast((piece) => typeof piece !== "string");
    return { file: this.file, ...positionAt(this.source, tag?.start ?? 0) };
  }

  #code(): string {
    let code = "";
    for (const [index, piece] of this.pieces.entries()) {
      if (typeof piece === "string") {
        if (piece) code += `__text(${index});\n`;
        continue;
      }
      const [open, inner, close] = asCode(piece, index);
      this.#starts.set(index, code.length + open.length);
      code += open + inner + close;
    }
    return code;
  }

  #noteBindings(node: AnyNode): void {
    const bind = (pattern: AnyNode | null | undefined, value?: AnyNode | null): void => {
      if (pattern?.type === "Identifier")
        this.#bindings.set(pattern.name, this.#bindings.has(pattern.name) ? undefined : (value ?? undefined));
      else if (pattern?.type === "AssignmentPattern") bind(pattern.left);
      else if (pattern && pattern.type !== "MemberExpression")
        for (const child of childrenOf(pattern)) bind(child);
    };
    if (node.type === "VariableDeclarator") bind(node.id, node.init);
    else if (node.type === "AssignmentExpression") bind(node.left);
    else if (node.type === "CatchClause") bind(node.param);
    else if (
      (node.type === "ForOfStatement" || node.type === "ForInStatement") &&
      node.left.type !== "VariableDeclaration"
    )
      bind(node.left);
    else if (isFunction(node)) for (const pattern of [node.id, ...node.params]) bind(pattern);
  }

  /** One that only calls another that prints, prints too. */
  #findPrintingFunctions(nodes: AnyNode[]): void {
    const named = new Set(nodes.filter((node) => functionNamedBy(node)));
    for (let before = -1; before !== named.size;) {
      before = named.size;
      for (const node of named) {
        const [name, body] = functionNamedBy(node)!;
        if (!this.prints(body.body)) continue;
        this.functions.set(name, [...(this.functions.get(name) ?? []), body]);
        named.delete(node);
      }
    }
  }
}

function asCode({ type, code }: Tag, index: number): [open: string, inner: string, close: string] {
  if (type === "e") return ["", code, "\n"];
  if (type === "i") return [`__value(${index},(`, code.replace(/;$/, ""), "));\n"];
  return [`__raw[${index}]=`, type === "r" ? code : "custom", ";\n"];
}

export function functionNamedBy(node: AnyNode): [string, AnyNode & FunctionNode] | undefined {
  if (node.type === "FunctionDeclaration") return [node.id!.name, node];
  return node.type === "VariableDeclarator" && node.id.type === "Identifier" && isFunction(node.init)
    ? [node.id.name, node.init]
    : undefined;
}

/** For `a.method(…)`, gives `a`. */
export function receiverOf(node: AnyNode, method: string): AnyNode | undefined {
  if (node.type !== "CallExpression" || node.callee.type !== "MemberExpression" || node.callee.computed)
    return undefined;
  const { object, property } = node.callee;
  return property.type === "Identifier" && property.name === method ? object : undefined;
}
