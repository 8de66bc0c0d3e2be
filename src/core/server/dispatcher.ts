import type { IncomingMessage, ServerResponse } from "node:http";
import type { Duplex } from "node:stream";
import { HttpError } from "../../http/errors.js";
import { headerCountError } from "../../http/header-count.js";
import { overridingMethod } from "../../http/method-override.js";
import { encodeLocation } from "../../support/escape.js";
import { isPromise, type MaybePromise } from "../../support/maybe.js";
import { Exchange } from "../lifecycle/exchange.js";
import { runPlan } from "../lifecycle/lifecycle.js";
import type { Plan, Run } from "../lifecycle/plan.js";
import type { Runtime } from "../lifecycle/runtime.js";
import { Slot } from "../lifecycle/slot.js";
import { planError, type Fallback, type Planner } from "../planning/planner.js";
import type { Entry, RouteTable } from "../planning/route-table.js";
import type { Match } from "../routing/tree.js";
import { Mount, type MountedRequest } from "./mount.js";

/** Express's way to pass a request on. */
export type Next = () => void;

/** Answers the paths that are files, and no routes. */
export interface FileServer<File> {
  /** The length of the longest prefix that covers a path, or -1. */
  claim(path: string): number;
  find(path: string): MaybePromise<File | undefined>;
  /** Where a request keeps the file that was found for it. */
  readonly slot: Slot<File>;
  readonly send: Run;
}

/** The connection of a request that asks to become a WebSocket. */
export interface Handshake {
  readonly socket: Duplex;
  /** What the client sent behind its request. */
  readonly head: Buffer;
}

export const HANDSHAKE = new Slot<Handshake>();

/** Chooses the plan for each request, and sets it going. */
export class Dispatcher<File = unknown> {
  readonly #runtime: Runtime;
  readonly #router: RouteTable["router"];
  readonly #mount: Mount | undefined;
  readonly #files: FileServer<File>;
  readonly #filePlan: Plan;
  readonly #notFound: Fallback;
  readonly #toOtherSlash: Fallback;

  constructor(runtime: Runtime, table: RouteTable, planner: Planner, files: FileServer<File>) {
    this.#runtime = runtime;
    this.#router = table.router;
    this.#mount = Mount.for(runtime);
    this.#files = files;
    this.#filePlan = planner.file(files.send);
    this.#notFound = planner.fallback(answerNotFound);
    this.#toOtherSlash = planner.fallback(redirectToOtherSlash);
  }

  serve(request: IncomingMessage, response: ServerResponse, next?: Next): void {
    if (!this.#mount) return this.#route(request, response, next);
    const restore = this.#mount.enter(request);
    if (restore) {
      const passOn = (): void => {
        restore();
        next!();
      };
      this.#route(request, response, next && passOn);
    } else if (next) next();
    // No middleware runs, as it would take the path for one of the app's.
    else
      fail(new Exchange(this.#runtime, request, response), headerCountError(request) ?? new HttpError(404));
  }

  #route(request: IncomingMessage, response: ServerResponse, next: Next | undefined): void {
    const exchange = new Exchange(this.#runtime, request, response);
    const refusal = headerCountError(request);
    if (refusal) return fail(exchange, refusal);
    let file: MaybePromise<File | undefined>;
    try {
      exchange.match = this.#router.http.match(exchange.path);
      if (this.#runtime.config.methodOverride && exchange.match) overrideMethod(exchange);
      file = this.#mayBeFile(exchange, exchange.path) ? this.#files.find(exchange.path) : undefined;
    } catch (error) {
      return fail(exchange, error);
    }
    if (isPromise(file)) this.#whenFound(exchange, file, (found) => this.#run(exchange, found, next));
    else this.#run(exchange, file, next);
  }

  /** Undefined if no WebSocket route has the request's path. */
  prepareSocket(
    request: IncomingMessage,
    response: ServerResponse,
  ): ((handshake: Handshake) => void) | undefined {
    const restore = this.#mount?.enter(request);
    if (this.#mount && !restore) return undefined;
    const exchange = new Exchange(this.#runtime, request, response);
    try {
      exchange.match = this.#router.sockets.match(exchange.path);
    } catch {
      // A malformed path gets its 400 as a plain request.
    }
    const plan = exchange.match?.leaf.target.data.plans!.verbs.get("GET");
    if (!plan) {
      restore?.();
      return undefined;
    }
    return (handshake) => {
      HANDSHAKE.set(exchange, handshake);
      runPlan(exchange, plan);
    };
  }

  #whenFound(
    exchange: Exchange,
    file: Promise<File | undefined>,
    proceed: (found: File | undefined) => void,
  ): void {
    // Counted from here, so that a stop waits for it.
    const { activity } = this.#runtime;
    activity.begin();
    void file.then(proceed, (error: unknown) => fail(exchange, error)).finally(() => activity.end());
  }

  /** A file comes before a route, unless the route spells out more of the path than the folder's prefix does. */
  #mayBeFile({ request: { method }, match }: Exchange, path: string): boolean {
    const claimed = this.#files.claim(path);
    return (
      claimed !== -1 && claimed >= (match?.leaf.literalLength ?? 0) && (method === "GET" || method === "HEAD")
    );
  }

  #run(exchange: Exchange, file: File | undefined, next: Next | undefined): void {
    const method = exchange.request.method!;
    if (file) {
      if (this.#mount && isBareBase(exchange)) return runPlan(exchange, this.#toOtherSlash("GET"));
      exchange.match = undefined;
      this.#files.slot.set(exchange, file);
      return runPlan(exchange, this.#filePlan);
    }
    if (exchange.match) {
      const { verbs, otherwise } = exchange.match.leaf.target.data.plans!;
      return runPlan(exchange, verbs.get(method) ?? otherwise(method));
    }

    const socket: Match<Entry> | undefined = this.#router.sockets.match(exchange.path);
    exchange.match = socket;
    if (socket) runPlan(exchange, socket.leaf.target.data.plans!.otherwise(method));
    else this.#runUnmatched(exchange, next);
  }

  /** With `strictSlash`, a route or a file at the path's other form gets the request. */
  #runUnmatched(exchange: Exchange, next: Next | undefined): void {
    const { config } = this.#runtime;
    const proceed = (target: unknown): void => {
      if (target) runPlan(exchange, this.#toOtherSlash("GET"));
      else if (next) next();
      else runPlan(exchange, this.#notFound(exchange.request.method!));
    };
    // A browser takes a Location of "//host" for another site.
    if (!config.strictSlash || !/^\/[^/]/.test(exchange.path)) return proceed(undefined);
    const other = toggleSlash(exchange.path);
    const route = this.#router.http.match(other) ?? this.#router.sockets.match(other);
    if (route || !this.#mayBeFile(exchange, other)) return proceed(route);
    this.#whenFound(exchange, Promise.resolve(this.#files.find(other)), proceed);
  }
}

/** Answers with the error page, and runs nothing else. */
export function fail(exchange: Exchange, error: unknown): void {
  runPlan(exchange, planError(exchange.runtime, error));
}

/** Lets `?_method=` change a POST. Other methods just lose the parameter, which a refused form leaves in the address bar. */
function overrideMethod(exchange: Exchange): void {
  if (!exchange.search.includes("_method")) return;
  const { request, query } = exchange;
  const asked = query.getAll("_method");
  query.delete("_method");
  if (request.method === "POST" && asked.length > 0) request.method = overridingMethod(asked);
}

/** At "/shop", the relative links of an index page would lead out of the app. */
function isBareBase({ request, path, runtime }: Exchange): boolean {
  if (path !== "/" || runtime.config.basePath === "") return false;
  return !(request as MountedRequest).originalUrl!.split("?", 1)[0]!.endsWith("/");
}

function toggleSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : `${path}/`;
}

const answerNotFound: Run = () => {
  throw new HttpError(404);
};

const redirectToOtherSlash: Run = ({ request, response, reply, path, search }) => {
  const mountedAt = (request as MountedRequest).baseUrl ?? "";
  response.statusCode = 308;
  reply.headers.location = encodeLocation(mountedAt + (path === "/" ? path : toggleSlash(path)) + search);
};
