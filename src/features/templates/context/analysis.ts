import type { AnyNode, CallExpression } from "acorn";
import {
  afterText,
  afterUnknown,
  commonPlace,
  IN_TEXT,
  isBalanced,
  union,
  type Contexts,
} from "./contexts.js";
import { Flow } from "./flow.js";
import { Context } from "./in-markup.js";
import { advance, HOLE } from "./markup.js";
import type { OutputPlace, ValueKind } from "./place.js";
import { isFunction, literalsOf, receiverOf, type Program } from "./program.js";

/** The slots of a page's own output, and of a block whose name is computed. */
const BODY = "\0body";
const ANY = "\0any";

export interface Printed {
  kind: ValueKind;
  contexts: Contexts;
}

/** An `include` whose partial must be compiled for its place, or be checked when it is found. */
export interface Site {
  index: number;
  offset: number;
  contexts: Contexts;
  isComputed: boolean;
}

/** Analyses a layout or a partial. Undefined for one that is missing, or is being analysed. */
export type AnalyseOther = (
  name: string,
  from: Program,
  contexts: Contexts,
  isLayout: boolean,
) => Analysis | undefined;

/** One template, as it runs from some contexts: where each of its values and blocks is printed, and where it ends. */
export class Analysis extends Flow {
  readonly entry: Contexts;
  /** By piece. */
  readonly values = new Map<number, Printed>();
  readonly raws = new Map<number, Printed>();
  /** By piece: where the names of its script and style tags end. */
  readonly nonces = new Map<number, number[]>();
  readonly sites = new Map<AnyNode, Site>();
  /** Where it prints, or its layouts and partials print, what a page has put into a block. */
  readonly slots = new Map<string, Contexts>();
  readonly exits: Contexts;
  readonly hasComputedLayout: boolean;
  readonly #reported = new Map<number, string>();
  readonly #analyseOther: AnalyseOther;
  readonly #layouts: Analysis[];
  /** Its `block` calls only fill blocks, and give nothing. */
  readonly #isPage: boolean;

  constructor(program: Program, entry: Contexts, isLayout: boolean, analyseOther: AnalyseOther) {
    super(program);
    const { layoutCalls, tree } = program;
    const names = layoutCalls.map((call) => literalsOf(call.arguments[0]));
    const alwaysHasLayout = tree.body.some(
      (node) =>
        node.type === "ExpressionStatement" && layoutCalls.includes(node.expression as CallExpression),
    );
    this.entry = entry;
    this.#analyseOther = analyseOther;
    this.#isPage = alwaysHasLayout && !isLayout;
    this.hasComputedLayout = names.includes(undefined);
    this.#layouts = names
      .flatMap((each) => each ?? [])
      .flatMap((name) => analyseOther(name, program, entry, true) ?? []);
    for (const layout of this.#layouts) this.#adoptSlots(layout);

    const asBody = layoutCalls.length > 0 ? this.#placesOf(BODY) : [];
    const start = (this.at = union(asBody, alwaysHasLayout ? [] : entry));
    this.run(tree);
    if (layoutCalls.length > 0 && !isBalanced(start, this.at))
      this.#reported.set(
        program.pieces.length - 1,
        "A template with a layout must close every tag, string and comment that it opens.",
      );
    const ofLayouts =
      this.#layouts.length > 0 ? this.#layouts.map(({ exits }) => exits) : alwaysHasLayout ? [entry] : [];
    this.exits = union(...ofLayouts, alwaysHasLayout ? [] : this.at);
  }

  /** Whether a template that knows nothing of this one can safely use it. */
  get isSelfContained(): boolean {
    return (
      isBalanced(this.entry, this.exits) && [...this.slots.values()].flat().every(({ isText }) => isText)
    );
  }

  placeOfValue(index: number): OutputPlace {
    // Unreachable code has no context.
    const { contexts, kind } = this.values.get(index) ?? { contexts: IN_TEXT(), kind: undefined };
    return commonPlace(contexts, kind, this.program.textOf(index + 1));
  }

  /** What keeps the template from being compiled, by piece. */
  get problems(): Map<number, string> {
    const ofValues = [...this.values.keys()].map(
      (index) => [index, this.placeOfValue(index).problem] as const,
    );
    return new Map([
      ...ofValues.filter((entry): entry is [number, string] => entry[1] !== undefined),
      ...this.#reported,
    ]);
  }

  protected report(node: AnyNode, message: string): void {
    this.#reported.set(this.program.locate(node).index, message);
  }

  protected output(node: AnyNode): boolean {
    if (node.type === "AssignmentExpression" && node.left.type === "MemberExpression") {
      const { object, property } = node.left;
      if (object.type !== "Identifier" || object.name !== "__raw") return false;
      this.#note(this.raws, Number(literalsOf(property)![0]), node.right);
      this.#print(node.right);
      return true;
    }
    const callee = this.program.calleeOf(node);
    const [first, second] = node.type === "CallExpression" ? node.arguments : [];
    if (callee === "__text") this.#text(Number(literalsOf(first)![0]));
    else if (callee === "__value") {
      this.visit(second);
      this.#note(this.values, Number(literalsOf(first)![0]), second!);
      this.#hole();
    } else if (callee === "output" && first) this.#print(first);
    else if (callee === "capture" && first) this.#capture(IN_TEXT(), first);
    else if (callee === "fragment" && second) this.call(second);
    else if (callee === "block") this.#block(node as CallExpression, false);
    else return false;
    return true;
  }

  #note(printed: Map<number, Printed>, index: number, node: AnyNode): void {
    if (this.at.length > 0)
      printed.set(index, {
        kind: this.program.kindOf(node),
        contexts: union(printed.get(index)?.contexts ?? [], this.at),
      });
  }

  #hole(): void {
    this.at = afterText(this.at, HOLE);
  }

  #text(index: number): void {
    const text = this.program.textOf(index)!;
    this.at = union(
      this.at.map(({ markup }) => {
        const ends: number[] = [];
        const next = advance(
          markup,
          text,
          (element, end) => /^(?:script|style)$/.test(element) && ends.push(end),
        );
        this.nonces.set(index, this.nonces.get(index)?.filter((end) => ends.includes(end)) ?? ends);
        return new Context(next);
      }),
    );
  }

  /** Follows an expression whose result is printed as it is. */
  #print(node: AnyNode): void {
    const callee = this.program.calleeOf(node);
    const [first] = node.type === "CallExpression" ? node.arguments : [];
    const [text] = literalsOf(node) ?? [];
    const whole = receiverOf(node, "join") ?? receiverOf(node, "trim");
    if (node.type === "ConditionalExpression") {
      this.visit(node.test);
      this.either(
        () => this.#print(node.consequent),
        () => this.#print(node.alternate),
      );
    } else if (text !== undefined) this.at = afterText(this.at, text);
    else if (node.type === "LogicalExpression")
      this.either(
        () => this.#print(node.left),
        () => this.#print(node.right),
      );
    else if (node.type === "BinaryExpression" && node.operator === "+")
      for (const side of [node.left, node.right]) this.#print(side);
    else if (whole) this.#print(whole);
    else if (receiverOf(node, "map") && isFunction(first) && first.expression)
      this.repeat(node, () => this.#print(first.body));
    else if (callee === "include") this.#include(node as CallExpression);
    else if (callee === "block") this.#block(node as CallExpression, !this.#isPage);
    else if (callee === "capture" && first) this.call(first);
    else this.#printUnknown(node);
  }

  #printUnknown(node: AnyNode): void {
    this.visit(node);
    const isBody =
      node.type === "MemberExpression" &&
      node.object.type === "Identifier" &&
      node.object.name === this.program.varName &&
      node.property.type === "Identifier" &&
      node.property.name === "body";
    if (isBody) return this.#slot([BODY]);
    if (!this.at.every(({ isText }) => isText) && this.program.holdsMarkup(node))
      this.report(
        node,
        "This was rendered for a page's text, and is not safe here. Call include(), block() or capture() in this place.",
      );
    this.#hole();
  }

  #include(call: CallExpression): void {
    this.visitArguments(call.arguments);
    const names = literalsOf(call.arguments[0]);
    const contexts = union(this.sites.get(call)?.contexts ?? [], this.at);
    this.sites.set(call, { ...this.program.locate(call.callee), contexts, isComputed: !names });
    if (!names) return void (this.at = afterUnknown(this.at));
    this.either(
      ...names.map((name) => () => {
        const partial = this.#analyseOther(name, this.program, contexts, false);
        if (!partial) return this.#hole();
        this.#adoptSlots(partial);
        this.at = partial.exits;
      }),
    );
  }

  #block({ arguments: [nameNode, content] }: CallExpression, isPrinted: boolean): void {
    const names = literalsOf(nameNode) ?? [ANY];
    const inLayouts =
      this.program.layoutCalls.length > 0 ? union(...names.map((name) => this.#placesOf(name))) : [];
    const places = union(isPrinted ? this.at : [], inLayouts);
    if (content) this.#capture(places.length > 0 ? places : IN_TEXT(), content);
    if (isPrinted) this.#slot(names);
  }

  #slot(names: string[]): void {
    for (const name of names) this.#addSlot(name, this.at);
    this.at = afterUnknown(this.at);
  }

  /** Follows a function whose output is kept, to be printed in `places`. */
  #capture(places: Contexts, content: AnyNode): void {
    const before = this.at;
    this.at = places;
    this.call(content);
    if (!isBalanced(places, this.at))
      this.report(content, "A block must close every tag, string and comment that it opens.");
    this.at = before;
  }

  #placesOf(name: string): Contexts {
    const fits = (slot: string): boolean =>
      slot === name || (slot !== BODY && name !== BODY && (slot === ANY || name === ANY));
    const found = this.#layouts.flatMap(({ slots }) =>
      [...slots].filter(([slot]) => fits(slot)).map(([, contexts]) => contexts),
    );
    return union(...found, found.length === 0 || this.hasComputedLayout ? IN_TEXT() : []);
  }

  #addSlot(name: string, contexts: Contexts): void {
    this.slots.set(name, union(this.slots.get(name) ?? [], contexts));
  }

  /** A partial sees this template's `it.body`, but a layout gets this template's output in its place. */
  #adoptSlots(other: Analysis): void {
    for (const [name, contexts] of other.slots)
      if (name !== BODY || !this.#layouts.includes(other)) this.#addSlot(name, contexts);
  }
}
