import { ParseError } from "../../http/errors.js";
import {
  compileMatcher,
  isParam,
  joinSegments,
  RANK,
  rankOf,
  splitSegments,
  type Matcher,
} from "./matcher.js";
import type { Param, Part, Pattern } from "./pattern.js";

export interface Leaf<T> {
  target: T;
  /** The parameters that this variant of the pattern has. */
  params: Param[];
  /** The values are the verb's arguments as they are: none is converted or left out. */
  isVerbatim: boolean;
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

interface Edge<T> {
  rank: number;
  matcher: Matcher;
  node: Node<T>;
}

class Node<T> {
  literals: Map<string, Node<T>> | undefined;
  /** By rank. */
  readonly edges: Edge<T>[] = [];
  leaf: Leaf<T> | undefined;
}

/** Finds the pattern for a path by walking its segments, at a cost that the number of routes does not change. */
export class RouteTree<T> {
  readonly #root = new Node<T>();
  readonly #literalPaths = new Map<string, Match<T>>();
  readonly #literalLengths = new Set<number>();
  #count = 0;

  get isEmpty(): boolean {
    return this.#count === 0;
  }

  /** Returns the earlier target, if it leaves no path for this one. */
  add(pattern: Pattern, target: T): T | undefined {
    let rival: T | undefined;
    let isReachable = false;
    for (const parts of pattern.variants) {
      const segments = splitSegments(parts);
      const ranks = segments.map(rankOf);
      const node = this.#grow(segments, ranks);
      if (node.leaf) {
        rival = node.leaf.target;
        continue;
      }
      isReachable = true;
      const start = parts[0] as string;
      node.leaf = {
        target,
        params: parts.filter(isParam),
        isVerbatim: pattern.params.every(({ converter, isOptional }) => !converter && !isOptional),
        ranks,
        order: this.#count++,
        literalLength: parts.length === 1 ? Infinity : start.length,
      };
      if (parts.length > 1 || start.includes("%")) continue;
      this.#literalPaths.set(start, { leaf: node.leaf, values: [] });
      this.#literalLengths.add(start.length);
    }
    return isReachable ? undefined : rival;
  }

  /** Takes a path as it is in a URL. */
  match(path: string): Match<T> | undefined {
    // The length rules most other paths out, without the cost of hashing them.
    const literal = this.#literalLengths.has(path.length) ? this.#literalPaths.get(path) : undefined;
    if (literal) return literal;
    const segments = decodeSegments(path);
    const values: string[] = [];
    const leaf = segments && walk(this.#root, segments, 0, values);
    return leaf && { leaf, values };
  }

  #grow(segments: Part[][], ranks: number[]): Node<T> {
    let node = this.#root;
    for (let index = 0; index < segments.length; index++) {
      const segment = segments[index]!;
      const rank = ranks[index]!;
      if (rank === RANK.literal) {
        const text = (segment[0] ?? "") as string;
        node.literals ??= new Map();
        if (!node.literals.has(text)) node.literals.set(text, new Node());
        node = node.literals.get(text)!;
        continue;
      }
      const spans = segment.some((part) => isParam(part) && part.spans);
      const matcher = compileMatcher(spans ? joinSegments(segments.slice(index)) : segment);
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

/** Leaves the values of the leaf that it finds at the end of `values`. */
function walk<T>(node: Node<T>, segments: string[], at: number, values: string[]): Leaf<T> | undefined {
  if (at === segments.length) return node.leaf;
  const literal = node.literals?.get(segments[at]!);
  const found = literal && walk(literal, segments, at + 1, values);
  if (found) return found;
  if (node.edges.length === 1) return follow(node.edges[0]!, segments, at, values);

  // Among edges of one rank, the later segments decide.
  let best: Match<T> | undefined;
  for (const edge of node.edges) {
    if (best && edge.rank > best.leaf.ranks[at]!) break;
    const own: string[] = [];
    const leaf = follow(edge, segments, at, own);
    if (leaf && (!best || beats(leaf, best.leaf))) best = { leaf, values: own };
  }
  if (best) values.push(...best.values);
  return best?.leaf;
}

function follow<T>(
  { matcher, node }: Edge<T>,
  segments: string[],
  at: number,
  values: string[],
): Leaf<T> | undefined {
  const before = values.length;
  if (!matcher.capture(segments, at, values)) return undefined;
  const leaf = walk(node, segments, matcher.spans ? segments.length : at + 1, values);
  if (!leaf) values.length = before;
  return leaf;
}

function beats<T>(leaf: Leaf<T>, other: Leaf<T>): boolean {
  for (let index = 0; index < Math.max(leaf.ranks.length, other.ranks.length); index++) {
    // A pattern that has ended got here through a wildcard, and is the less specific.
    const difference = (leaf.ranks[index] ?? Infinity) - (other.ranks[index] ?? Infinity);
    if (difference !== 0) return difference < 0;
  }
  return leaf.order < other.order;
}
