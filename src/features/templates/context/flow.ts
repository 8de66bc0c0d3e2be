import type { AnyNode, Function as FunctionNode, SwitchStatement, TryStatement } from "acorn";
import { ignore } from "../../../support/maybe.js";
import { isBalanced, keyOf, union, type Contexts } from "./contexts.js";
import { childrenOf, functionNamedBy, isFunction, type Program } from "./program.js";

interface Jump {
  type: "BreakStatement" | "ContinueStatement" | "ReturnStatement";
  label: string | undefined;
  from: Contexts;
}

const MOST_CONTEXTS = 64;

/** Follows every path through a template's code, with the contexts that the output may be in as `at`. */
export abstract class Flow {
  readonly program: Program;
  protected at: Contexts = [];
  #jumps: Jump[] = [];
  /** The contexts at each point where the innermost `try` could have thrown. */
  #throws: Contexts = [];
  readonly #running = new Map<AnyNode, Set<string>>();
  #argumentDepth = 0;

  constructor(program: Program) {
    this.program = program;
  }

  /** Takes a node that prints. False leaves it to be walked like any other. */
  protected abstract output(node: AnyNode): boolean;
  protected abstract report(node: AnyNode, message: string): void;

  /** Follows a template's or a function's body to its end or a `return`. */
  protected run(body: AnyNode): void {
    const [jumps, depth] = [this.#jumps, this.#argumentDepth];
    this.#jumps = [];
    this.#argumentDepth = 0;
    this.visit(body);
    this.#land("ReturnStatement");
    [this.#jumps, this.#argumentDepth] = [jumps, depth];
  }

  /** Calls what an expression names, once. */
  protected call(node: AnyNode): void {
    if (isFunction(node)) return this.run(node.body);
    const named = node.type === "Identifier" && this.program.functions.get(node.name);
    if (named) this.either(...named.map((each) => () => this.#callNamed(each)));
    else this.visit(node);
  }

  protected either(...ways: (() => void)[]): void {
    const before = this.at;
    this.at = union(
      ...ways.map((way) => {
        this.at = before;
        way();
        return this.at;
      }),
    );
  }

  /** Follows a loop until another turn adds no context. */
  protected repeat(node: AnyNode, turn: () => void): void {
    for (let entries = this.at; ; entries = this.at) {
      turn();
      this.at = union(entries, this.at);
      if (this.at.length === entries.length) return;
      if (this.at.length <= MOST_CONTEXTS) continue;
      this.report(node, "Each turn of this loop leaves something more open. Close in it what it opens.");
      this.at = entries.slice(0, 1);
      return;
    }
  }

  protected visit(node: AnyNode | null | undefined, label?: string): void {
    if (!node || this.at.length === 0) return;
    if (node.type === "Identifier" || node.type === "ThrowStatement")
      this.#throws = union(this.#throws, this.at);
    if (this.output(node)) return;
    // It prints where it is called.
    if (functionNamedBy(node)) return;
    switch (node.type) {
      case "IfStatement":
      case "ConditionalExpression":
        this.visit(node.test);
        return this.either(
          () => this.visit(node.consequent),
          () => this.visit(node.alternate),
        );
      case "LogicalExpression":
        this.visit(node.left);
        return this.either(ignore, () => this.visit(node.right));
      case "ForStatement":
        this.visit(node.init);
        return this.#loop(node, label, node.test, node.body, node.update);
      case "ForOfStatement":
      case "ForInStatement":
        this.visit(node.right);
        return this.#loop(node, label, undefined, node.body);
      case "WhileStatement":
      case "DoWhileStatement":
        return this.#loop(node, label, node.test, node.body);
      case "SwitchStatement":
        return this.#switch(node);
      case "TryStatement":
        return this.#try(node);
      case "LabeledStatement":
        this.visit(node.body, node.label.name);
        return this.#land("BreakStatement", node.label.name);
      case "BreakStatement":
      case "ContinueStatement":
        return this.#jump(node.type, node.label?.name);
      case "ReturnStatement":
        this.visit(node.argument);
        return this.#jump(node.type, undefined);
      case "ThrowStatement":
        return void (this.at = []);
      case "CallExpression": {
        const isFollowed = isFunction(node.callee) || node.callee.type === "Identifier";
        if (!isFollowed) this.visit(node.callee);
        this.visitArguments(node.arguments);
        return isFollowed ? this.call(node.callee) : undefined;
      }
      case "Identifier":
      case "FunctionExpression":
      case "ArrowFunctionExpression":
        return this.#callback(node);
      default:
        for (const child of childrenOf(node)) this.visit(child);
    }
  }

  protected visitArguments(nodes: AnyNode[]): void {
    this.#argumentDepth++;
    for (const node of nodes) this.visit(node);
    this.#argumentDepth--;
  }

  /** A function that is passed to another, as to `forEach`, is taken to be called there and then. */
  #callback(node: AnyNode): void {
    if (node.type === "Identifier" ? !this.program.functions.has(node.name) : !this.program.prints(node))
      return;
    if (this.#argumentDepth === 0)
      this.report(
        node,
        "It cannot be told where this function prints. Give it a name with const, and call it by that name.",
      );
    this.repeat(node, () => this.call(node));
  }

  #callNamed(node: AnyNode & FunctionNode): void {
    const [before, key] = [this.at, keyOf(this.at)];
    const running = this.#running.get(node) ?? new Set<string>();
    // It calls itself. The inner call is assumed to end in the context where it began, which the outer one checks.
    if (running.has(key) || running.size > MOST_CONTEXTS) return void running.add("recursion");
    this.#running.set(node, running.add(key));
    this.run(node.body);
    running.delete(key);
    if (running.has("recursion") && !isBalanced(before, this.at))
      this.report(node, "A function that calls itself must close what it opens.");
  }

  #loop(
    node: AnyNode,
    label: string | undefined,
    test: AnyNode | null | undefined,
    body: AnyNode,
    update?: AnyNode | null,
  ): void {
    const outer = this.#jumps;
    this.#jumps = [];
    this.repeat(node, () => {
      this.visit(test);
      this.visit(body);
      this.#land("ContinueStatement");
      this.#land("ContinueStatement", label);
      this.visit(update);
    });
    this.#land("BreakStatement");
    this.#jumps.push(...outer);
  }

  #switch({ discriminant, cases }: SwitchStatement): void {
    this.visit(discriminant);
    const [before, outer] = [this.at, this.#jumps];
    this.#jumps = [];
    for (const { consequent } of cases) {
      this.at = union(this.at, before);
      for (const statement of consequent) this.visit(statement);
    }
    if (cases.every(({ test }) => test)) this.at = union(this.at, before);
    this.#land("BreakStatement");
    this.#jumps.push(...outer);
  }

  #try({ block, handler, finalizer }: TryStatement): void {
    const outer = this.#throws;
    this.#throws = this.at;
    this.visit(block);
    const [done, thrown] = [this.at, this.#throws];
    this.#throws = union(outer, handler ? [] : thrown);
    this.at = handler ? thrown : [];
    this.visit(handler?.body);
    this.at = union(done, this.at);
    this.visit(finalizer);
  }

  #jump(type: Jump["type"], label: string | undefined): void {
    this.#jumps.push({ type, label, from: this.at });
    this.at = [];
  }

  #land(type: Jump["type"], label?: string): void {
    const landing = this.#jumps.filter((jump) => jump.type === type && jump.label === label);
    this.#jumps = this.#jumps.filter((jump) => !landing.includes(jump));
    this.at = union(this.at, ...landing.map(({ from }) => from));
  }
}
