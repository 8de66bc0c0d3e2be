import { ParseError } from "../http/errors.js";
import { compileMatcher, isParam, RANK, rankOf, splitSegments, type Matcher } from "./matcher.js";
import type { Param, Part, Pattern } from "./pattern.js";

export interface Leaf<T> {
  target: T;
  /** The parameters that this variant of the pattern has. */
  params: Param[];
  ranks: number[];
  order: number;
  /** How much of the pattern is literal before its first parameter; infinite if it has none. */
  literalLength: number;
}

export interface Match<T> {
  leaf: Leaf<T>;
  /** Decoded text, one for each of `leaf.params`. */
  values: string[];
}

class Node<T> {
  literals: Map<string, Node<T>> | undefined;
  /** By rank. */
  readonly edges: { rank: number; matcher: Matcher; node: Node<T> }[] = [];
  leaf: Leaf<T> | undefined;
}

/** Finds the pattern for a path by walking its segments, at a cost that the number of routes does not change. */
export class RouteTree<T> {
  readonly #root = new Node<T>();
  readonly #literalPaths = new Map<string, Match<T>>();
  #count = 0;

  /** Returns the earlier target, if it leaves no path for this one. */
  add(pattern: Pattern, target: T): T | undefined {
    let rival: T | undefined;
    let isReachable = false;
    for (const parts of pattern.variants) {
      const segments = splitSegments(parts);
      const node = this.#grow(segments);
      if (node.leaf) {
        rival = node.leaf.target;
        continue;
      }
      isReachable = true;
      const start = parts[0] as string;
      node.leaf = {
        target,
        params: parts.filter(isParam),
        ranks: segments.map(rankOf),
        order: this.#count++,
        literalLength: parts.length === 1 ? Infinity : start.length,
      };
      if (parts.length === 1 && !start.includes("%"))
        this.#literalPaths.set(start, { leaf: node.leaf, values: [] });
    }
    return isReachable ? undefined : rival;
  }

  /** Takes a path as it is in a URL. */
  match(path: string): Match<T> | undefined {
    const literal = this.#literalPaths.get(path);
    if (literal) return literal;
    const segments = decodeSegments(path);
    return segments && walk(this.#root, segments, 0);
  }

  #grow(segments: Part[][]): Node<T> {
    let node = this.#root;
    for (const [index, segment] of segments.entries()) {
      const rank = rankOf(segment);
      if (rank === RANK.literal) {
        const text = (segment[0] ?? "") as string;
        node.literals ??= new Map();
        if (!node.literals.has(text)) node.literals.set(text, new Node());
        node = node.literals.get(text)!;
        continue;
      }
      const spans = segment.some((part) => isParam(part) && part.spans);
      const rest = segments.slice(index).flatMap((parts, at) => (at === 0 ? parts : ["/", ...parts]));
      const matcher = compileMatcher(spans ? rest : segment);
      let edge = node.edges.find((other) => other.rank === rank && other.matcher.key === matcher.key);
      if (!edge) {
        edge = { rank, matcher, node: new Node() };
        node.edges.push(edge);
        node.edges.sort((a, b) => a.rank - b.rank);
      }
      node = edge.node;
      if (spans) break;
    }
    return node;
  }
}

/** Splits first and decodes once. Undefined for a path with "." or "..", which nothing matches. */
export function decodeSegments(path: string): string[] | undefined {
  if (path[0] !== "/") return undefined;
  const segments: string[] = [];
  const isEncoded = path.includes("%");
  for (let start = 1, end = 0; end !== -1; start = end + 1) {
    end = path.indexOf("/", start);
    const raw = end === -1 ? path.slice(start) : path.slice(start, end);
    const segment = isEncoded ? decodeSegment(raw) : raw;
    if (segment === "." || segment === "..") return undefined;
    segments.push(segment);
  }
  return segments;
}

function decodeSegment(segment: string): string {
  if (segment.includes("%00")) throw new ParseError("The path holds a NUL character.");
  try {
    return decodeURIComponent(segment);
  } catch {
    throw new ParseError("The path has a percent escape that is not valid UTF-8.");
  }
}

function walk<T>(node: Node<T>, segments: string[], at: number): Match<T> | undefined {
  if (at === segments.length) return node.leaf && { leaf: node.leaf, values: [] };
  const literal = node.literals?.get(segments[at]!);
  let best = literal && walk(literal, segments, at + 1);
  if (best) return best;

  for (const { rank, matcher, node: next } of node.edges) {
    if (best && rank > best.leaf.ranks[at]!) break;
    const values = matcher.match(segments, at);
    const found = values && walk(next, segments, matcher.spans ? segments.length : at + 1);
    if (!found || (best && !beats(found.leaf, best.leaf))) continue;
    for (const value of found.values) values.push(value);
    found.values = values;
    best = found;
  }
  return best;
}

function beats<T>(leaf: Leaf<T>, other: Leaf<T>): boolean {
  for (let index = 0; index < Math.max(leaf.ranks.length, other.ranks.length); index++) {
    // A pattern that has ended got here through a wildcard, and is the less specific.
    const difference = (leaf.ranks[index] ?? Infinity) - (other.ranks[index] ?? Infinity);
    if (difference !== 0) return difference < 0;
  }
  return leaf.order < other.order;
}
