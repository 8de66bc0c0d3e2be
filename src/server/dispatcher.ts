import type { IncomingMessage, ServerResponse } from "node:http";
import { HttpError } from "../http/errors.js";
import { Exchange } from "../lifecycle/exchange.js";
import { runPlan } from "../lifecycle/lifecycle.js";
import { failing, type Plan, type Run } from "../lifecycle/plan.js";
import type { Runtime } from "../lifecycle/runtime.js";
import type { Fallback, Planner } from "../planning/planner.js";
import type { Entry, RouteTable } from "../planning/route-table.js";
import type { Match } from "../routing/tree.js";
import type { Handshake } from "../sockets/conversation.js";
import type { FileEntry } from "../static/file-index.js";
import { replyWithFile } from "../static/file-reply.js";
import { encodeLocation } from "../support/escape.js";
import { isPromise } from "../support/maybe.js";

/** Express's way to pass a request on. */
export type Next = () => void;

/** Chooses the plan for each request, and sets it going. */
export class Dispatcher {
  readonly #runtime: Runtime;
  readonly #router: RouteTable["router"];
  readonly #staticFile: Plan;
  readonly #notFound: Fallback;
  readonly #toOtherSlash: Fallback;

  constructor(runtime: Runtime, table: RouteTable, planner: Planner) {
    this.#runtime = runtime;
    this.#router = table.router;
    this.#staticFile = planner.staticFile(sendStaticFile);
    this.#notFound = planner.fallback(answerNotFound);
    this.#toOtherSlash = planner.fallback(redirectToOtherSlash);
  }

  serve(request: IncomingMessage, response: ServerResponse, next?: Next): void {
    const exchange = new Exchange(this.#runtime, request, response);
    let file: ReturnType<Runtime["statics"]["find"]>;
    try {
      exchange.match = this.#router.http.match(exchange.path);
      file = this.#mayBeStatic(exchange) ? this.#runtime.statics.find(exchange.path) : undefined;
    } catch (error) {
      return fail(exchange, error);
    }
    if (!isPromise(file)) return this.#run(exchange, file, next);
    // Counted from here, so that a stop waits for it.
    const { activity } = this.#runtime;
    activity.begin();
    void file
      .then(
        (found) => this.#run(exchange, found, next),
        (error: unknown) => fail(exchange, error),
      )
      .finally(() => activity.end());
  }

  /** Undefined if no WebSocket route has the request's path. */
  prepareSocket(
    request: IncomingMessage,
    response: ServerResponse,
  ): ((handshake: Handshake) => void) | undefined {
    const exchange = new Exchange(this.#runtime, request, response);
    try {
      exchange.match = this.#router.sockets.match(exchange.path);
    } catch {
      // A malformed path gets its 400 as a plain request.
    }
    const plan = exchange.match?.leaf.target.data.plans!.verbs.get("GET");
    if (!plan) return undefined;
    return (handshake) => {
      exchange.handshake = handshake;
      runPlan(exchange, plan);
    };
  }

  /** A file comes before a route, unless the route spells out more of the path than the folder's prefix does. */
  #mayBeStatic({ request: { method }, path, match }: Exchange): boolean {
    const claimed = this.#runtime.statics.claim(path);
    return (
      claimed !== -1 && claimed >= (match?.leaf.literalLength ?? 0) && (method === "GET" || method === "HEAD")
    );
  }

  #run(exchange: Exchange, file: FileEntry | undefined, next: Next | undefined): void {
    const method = exchange.request.method!;
    if (file) {
      exchange.match = undefined;
      exchange.file = file;
      return runPlan(exchange, this.#staticFile);
    }
    if (exchange.match) {
      const { verbs, otherwise } = exchange.match.leaf.target.data.plans!;
      return runPlan(exchange, verbs.get(method) ?? otherwise(method));
    }

    const socket: Match<Entry> | undefined = this.#router.sockets.match(exchange.path);
    exchange.match = socket;
    if (socket) runPlan(exchange, socket.leaf.target.data.plans!.otherwise(method));
    else if (this.#hasOtherSlash(exchange.path)) runPlan(exchange, this.#toOtherSlash("GET"));
    else if (next) next();
    else runPlan(exchange, this.#notFound(method));
  }

  #hasOtherSlash(path: string): boolean {
    // A browser takes a Location of "//host" for another site.
    if (!this.#runtime.config.strictSlash || !/^\/[^/]/.test(path)) return false;
    const other = toggleSlash(path);
    return (this.#router.http.match(other) ?? this.#router.sockets.match(other)) !== undefined;
  }
}

/** Answers with the error page, and runs nothing else. */
export function fail(exchange: Exchange, error: unknown): void {
  runPlan(exchange, {
    steps: [{ name: undefined, run: failing(error) }],
    limits: exchange.runtime.config.limits,
    responseShape: undefined,
  });
}

function toggleSlash(path: string): string {
  return path.endsWith("/") ? path.slice(0, -1) : `${path}/`;
}

const answerNotFound: Run = () => {
  throw new HttpError(404);
};

const redirectToOtherSlash: Run = ({ request, response, reply, path, search }) => {
  const mountedAt = (request as { baseUrl?: string }).baseUrl ?? "";
  response.statusCode = 308;
  reply.headers.location = encodeLocation(mountedAt + toggleSlash(path) + search);
};

const sendStaticFile: Run = (exchange) => {
  const { request, response, reply, search, canUseSession } = exchange;
  const file = exchange.file!;
  // A guard may have let this visitor in, and a shared cache would then serve the file to all.
  const audience = canUseSession ? "private" : "public";
  const isFingerprinted = search === `?v=${file.hash}`;
  return replyWithFile(
    request,
    response,
    reply,
    file,
    isFingerprinted ? `${audience}, max-age=31536000, immutable` : "no-cache",
  );
};
