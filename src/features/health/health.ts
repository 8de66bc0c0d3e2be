import type { IncomingMessage, ServerResponse } from "node:http";
import type { ResolvedConfig } from "../../config/settings.js";
import { definedVerbs } from "../../core/planning/declarations.js";
import type { Entry } from "../../core/planning/route-table.js";
import { upperEscapes } from "../../core/routing/base-path.js";
import { encodePath } from "../../core/routing/url.js";
import { JSON_TYPE } from "../../http/reply.js";
import { normalizeTarget } from "../../http/target.js";
import { ConfigError } from "../../support/errors.js";
import type { Logger } from "../../support/logger.js";
import { withDeadline } from "../../support/maybe.js";

/** It fails by throwing, or by giving false. */
export type HealthCheck = () => unknown;

const CHECK_DEADLINE = 2000;

/** Answers load balancers, before any middleware and outside the lifecycle. */
export class Health {
  /** Why the app is not ready, whatever its checks say. */
  phase: "starting" | "stopping" | undefined = "starting";
  readonly #log: Logger;
  readonly #path: string;
  readonly #paths: Map<string, boolean>;
  readonly #checks: [name: string, check: HealthCheck][] = [];
  readonly #failing = new Set<HealthCheck>();
  /** Probes that overlap share a round, so that asking often costs the stores little. */
  #round: Promise<string[]> | undefined;

  constructor(config: ResolvedConfig, log: Logger) {
    this.#log = log;
    this.#path = config.health!.path;
    this.#paths = probePaths(config);
  }

  add(name: string, check: HealthCheck): void {
    if (typeof name !== "string" || typeof check !== "function")
      throw new ConfigError("app.addHealthCheck() takes a name and a function.");
    this.#checks.push([name, check]);
  }

  /** False if the request is for something else. */
  answer(request: IncomingMessage, response: ServerResponse): boolean {
    const url = request.url!;
    // Every request comes by here, and almost none is a probe.
    if (!url.includes(this.#path)) return false;
    const asksIfReady = this.#paths.get(upperEscapes(normalizeTarget(url).split("?", 1)[0]!));
    if (asksIfReady === undefined || (request.method !== "GET" && request.method !== "HEAD")) return false;
    if (!asksIfReady) this.#reply(response, []);
    else if (this.phase) this.#reply(response, [this.phase]);
    else
      void (this.#round ??= this.#runChecks()).then((failing) =>
        this.#reply(response, this.phase ? [this.phase] : failing),
      );
    return true;
  }

  async #runChecks(): Promise<string[]> {
    const passed = await Promise.all(this.#checks.map(([name, check]) => this.#passes(name, check)));
    this.#round = undefined;
    return this.#checks.filter((_check, index) => passed[index] === false).map(([name]) => name);
  }

  /** The cause goes to the log, once, and never to whoever asked. */
  async #passes(name: string, check: HealthCheck): Promise<boolean> {
    const log = this.#log;
    try {
      const late = (): Error => new Error(`It took over ${CHECK_DEADLINE} ms.`);
      if ((await withDeadline(Promise.resolve().then(check), CHECK_DEADLINE, late)) === false)
        throw new Error("It gave false.");
    } catch (error) {
      if (!this.#failing.has(check))
        log.warn({ err: error, check: name }, "A health check fails, so the app is not ready.");
      this.#failing.add(check);
      return false;
    }
    if (this.#failing.delete(check)) log.info({ check: name }, "A health check passes again.");
    return true;
  }

  #reply(response: ServerResponse, failing: string[]): void {
    // Under another's server, something else may have answered meanwhile.
    if (response.headersSent) return;
    const body = JSON.stringify(failing.length === 0 ? { status: "ok" } : { status: "unavailable", failing });
    if (this.phase === "stopping") response.shouldKeepAlive = false;
    response
      .writeHead(failing.length === 0 ? 200 : 503, {
        "content-type": JSON_TYPE,
        "content-length": Buffer.byteLength(body),
        "cache-control": "no-store",
      })
      .end(body);
  }
}

/** Probes are answered first, so a page at one of their paths would never be seen. */
export function checkNotProbed(config: ResolvedConfig, entry: Entry): void {
  const { path } = entry.route;
  if (entry.isSocket || !probePaths(config).has(encodePath(config.basePath) + path)) return;
  if (definedVerbs(entry.route.handler).includes("get"))
    throw new ConfigError(
      `The health check answers GET at "${path}", so this route would not. Change the route or health.path.`,
    );
}

/** Whether each path asks about readiness. */
function probePaths({ health, basePath }: ResolvedConfig): Map<string, boolean> {
  const paths = new Map<string, boolean>();
  // A load balancer asks the process itself, and a monitor asks through the public address.
  for (const prefix of health ? ["", encodePath(basePath)] : [])
    paths.set(prefix + health!.path, false).set(`${prefix}${health!.path}/ready`, true);
  return paths;
}
