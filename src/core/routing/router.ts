import { ConfigError } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";
import type { ParamValue } from "./converters.js";
import { isParam } from "./matcher.js";
import { parsePattern, type Part, type Pattern } from "./pattern.js";
import { RouteTree, type Match } from "./tree.js";
import {
  buildPath,
  chooseVariant,
  countParams,
  formatQuery,
  isGiven,
  type UrlParams,
  type UrlQuery,
} from "./url.js";

interface Named {
  readonly name: string;
}

/** What users see of a route. */
export interface RouteInfo<Handler> {
  /** The alias, or else the class's name. */
  readonly name: string;
  readonly path: string;
  readonly handler: Handler;
  url(params?: UrlParams, query?: UrlQuery): string;
}

export interface RouteEntry<Handler, Data> {
  readonly route: RouteInfo<Handler>;
  readonly pattern: Pattern;
  readonly isSocket: boolean;
  readonly data: Data;
}

/** The routes of one app, by path and by name. A path can have an HTTP route and a WebSocket route. */
export class Router<Handler extends Named, Data> {
  readonly entries: RouteEntry<Handler, Data>[] = [];
  readonly http = new RouteTree<RouteEntry<Handler, Data>>();
  readonly sockets = new RouteTree<RouteEntry<Handler, Data>>();
  /** What every URL starts with, encoded. The patterns and the paths that they match are without it. */
  base = "";
  readonly #aliases = new Map<string, RouteEntry<Handler, Data>[]>();
  readonly #classes = new Map<string | Handler, RouteEntry<Handler, Data>[]>();

  add(
    path: string,
    handler: Handler,
    alias: string | undefined,
    isSocket: boolean,
    data: Data,
  ): RouteEntry<Handler, Data> {
    if (alias?.trim() === "") throw new ConfigError(`The route "${path}" has an empty name.`);
    const namesake = alias === undefined ? undefined : this.#aliases.get(alias)?.[0];
    if (namesake)
      throw new ConfigError(`The name "${alias}" belongs to the route "${namesake.route.path}" already.`);

    const url = (params: UrlParams = {}, query?: UrlQuery): string =>
      this.#build([entry], params) + formatQuery(query);
    const route = { name: alias ?? handler.name, path, handler, url };
    const entry: RouteEntry<Handler, Data> = { route, pattern: parsePattern(path), isSocket, data };
    const rival = this.#treeOf(entry).add(entry.pattern, entry)?.route;
    if (rival) {
      throw new ConfigError(
        `The route "${path}" can never match: "${rival.path}" (${rival.name}) is the same pattern.`,
      );
    }

    this.entries.push(entry);
    if (alias !== undefined) this.#aliases.set(alias, [entry]);
    for (const key of [handler, handler.name]) {
      if (!this.#classes.has(key)) this.#classes.set(key, []);
      this.#classes.get(key)!.push(entry);
    }
    return entry;
  }

  find(name: string | Handler): RouteEntry<Handler, Data>[] {
    return this.#aliases.get(name as string) ?? this.#classes.get(name) ?? [];
  }

  names(): string[] {
    return [...new Set(this.entries.flatMap(({ route }) => [route.name, route.handler.name]))];
  }

  url(name: string | Handler, params: UrlParams = {}, query?: UrlQuery): string {
    const entries = this.find(name);
    if (entries.length > 0) return this.#build(entries, params ?? {}) + formatQuery(query);
    const text = typeof name === "function" ? (name as Named).name : String(name as string);
    throw new Error(this.explainUnknown(text));
  }

  explainUnknown(name: string): string {
    // Go puts the package before the type: "handlers.UserHandler".
    const bare = name.slice(name.lastIndexOf(".") + 1);
    const hint = this.#classes.has(bare)
      ? ` Write "${bare}": a handler's name has no package.`
      : suggest(name, this.names());
    return `There is no route named "${name}".${hint}`;
  }

  #treeOf(entry: RouteEntry<Handler, Data>): RouteTree<RouteEntry<Handler, Data>> {
    return entry.isSocket ? this.sockets : this.http;
  }

  /** Of the routes that the values fit, takes the one that uses most of them. */
  #build(entries: RouteEntry<Handler, Data>[], params: UrlParams): string {
    const usable: [RouteEntry<Handler, Data>, Part[]][] = [];
    for (const entry of entries) {
      const parts = chooseVariant(entry.pattern, params);
      if (parts) usable.push([entry, parts]);
    }
    if (usable.length === 0) {
      const { pattern } = entries[0]!;
      const missing = pattern.params.find((param) => !param.isOptional && !isGiven(params, param.name));
      throw new Error(`The route "${pattern.path}" needs the parameter "${missing?.name}".`);
    }

    usable.sort((a, b) => countParams(b[1]) - countParams(a[1]));
    let firstProblem: string | undefined;
    for (const [entry, parts] of usable) {
      // Falling back to a route with fewer parameters would drop a value without a word.
      if (countParams(parts) < countParams(usable[0]![1])) break;
      const problem = unfitValue(parts, params);
      const path = problem ? "" : buildPath(parts, params);
      const mismatch = problem ?? this.#mismatch(entry, parts, path, params);
      if (!mismatch) return this.base + path;
      firstProblem ??= `No URL can be built for the route "${entry.route.path}": ${mismatch}.`;
    }
    throw new Error(firstProblem);
  }

  #mismatch(
    entry: RouteEntry<Handler, Data>,
    parts: Part[],
    path: string,
    params: UrlParams,
  ): string | undefined {
    const match = this.#treeOf(entry).match(path);
    if (!match) return `"${path}" would not match it`;
    const { target, params: found } = match.leaf;
    if (target.route.handler !== entry.route.handler) return `"${path}" would lead to "${target.route.path}"`;
    const isSame =
      found.length === countParams(parts) &&
      found.every(({ name }, at) => match.values[at] === String(params[name]));
    return isSame ? undefined : `"${path}" would be read back as other values`;
  }
}

function unfitValue(parts: Part[], params: UrlParams): string | undefined {
  for (const { name, converter } of parts.filter(isParam)) {
    if (typeof params[name] === "object") return `the parameter "${name}" is an object`;
    const text = String(params[name]);
    const fits = converter ? converter.convert(text) !== undefined : text !== "";
    if (!fits || /\0|\p{Cs}/u.test(text))
      return `${JSON.stringify(text)} does not fit the parameter "${name}"`;
  }
  return undefined;
}

/** The converted values in route order, with undefined for an optional one that is absent. */
export function argumentsOf({ leaf, values }: Match<unknown>): (ParamValue | undefined)[] {
  if (leaf.isVerbatim) return values;
  const args: (ParamValue | undefined)[] = [];
  for (let at = 0; at < values.length; at++) {
    const { index, converter } = leaf.params[at]!;
    args[index] = converter ? converter.convert(values[at]!) : values[at];
  }
  return args;
}

export function varsOf({ leaf, values }: Match<unknown>): Record<string, string> {
  const vars: Record<string, string> = {};
  for (let at = 0; at < values.length; at++) vars[leaf.params[at]!.name] = values[at]!;
  return vars;
}

/** The converted values by name. */
export function paramsOf(pattern: Pattern, match: Match<unknown>): UrlParams {
  const args = argumentsOf(match);
  return Object.fromEntries(pattern.params.map(({ name, index }) => [name, args[index]]));
}

/** One spelling for every path that gives the same converted values. */
export function canonicalPath(pattern: Pattern, match: Match<unknown>): string {
  const params = paramsOf(pattern, match);
  return buildPath(chooseVariant(pattern, params)!, params);
}
