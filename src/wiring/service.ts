import { existsSync } from "node:fs";
import type { IncomingMessage, Server, ServerResponse } from "node:http";
import type { Socket } from "node:net";
import type { ResolvedConfig, Settings } from "../config/settings.js";
import { Exchange } from "../core/lifecycle/exchange.js";
import { Planner } from "../core/planning/planner.js";
import type { RouteTable } from "../core/planning/route-table.js";
import { Connections } from "../core/server/connections.js";
import { Dispatcher, fail, type Next } from "../core/server/dispatcher.js";
import { createAppServer, listen, type Listening } from "../core/server/listen.js";
import { declineOtherUpgrades, handleConnect, handleUpgrade } from "../core/server/upgrade.js";
import { Health } from "../features/health/health.js";
import { fileServer } from "../features/static/file-server.js";
import { type Inspection } from "../handlers/inspection/inspector.js";
import { hasRateLimiters } from "../handlers/rate-limit.js";
import { HttpError } from "../http/errors.js";
import { sleep } from "../support/clock.js";
import { withSubject } from "../support/error-subject.js";
import { ConfigError, raise, toError } from "../support/errors.js";
import { ignore, withDeadline } from "../support/maybe.js";
import { IS_BUN } from "../support/platform.js";
import type { Parts } from "./assemble.js";
import { startChecks } from "./checks.js";
import { classReader } from "./class-reader.js";

/** Past the deadline, what is cut off still gets a moment to run `destroy()`, and stores to close. */
const GRACE = 500;
const STOPPED = "This app has been stopped, and its stores are closed. Make a new one.";

/** An app's life as a server: the checks at its start, its listeners, and its stop. */
export class Service {
  /** The modules that the configuration names, while they load. */
  loading: Promise<void> | undefined;
  /** Only under the `health` setting. */
  readonly health: Health | undefined;
  /** Where it first listened. */
  url: string | undefined;
  /** Resolves once every `onStart` action has succeeded. */
  readonly started: Promise<void>;
  #onStarted: () => void = ignore;
  readonly #runtime: Parts;
  readonly #settings: Settings;
  readonly #table: RouteTable;
  readonly #servers: Server[] = [];
  readonly #connections = new Connections();
  readonly #attached = new WeakSet<Server>();
  readonly #startActions: (() => unknown)[] = [];
  readonly #stopActions: (() => unknown)[] = [];
  #hasRunStopActions = false;
  /** The `onStart` actions, while they run and if one has failed. */
  #preparing: Promise<void> | undefined;
  #dispatcher: Dispatcher | undefined;
  #stopped: Promise<void> | undefined;
  /** Set once a stop has begun under `health`. */
  #onLateRequest: (() => void) | undefined;
  #isClosed = false;

  constructor(runtime: Parts, settings: Settings, table: RouteTable) {
    this.#runtime = runtime;
    this.#settings = settings;
    this.#table = table;
    this.started = new Promise((resolve) => (this.#onStarted = resolve));
    const { config, log, sessions, hub } = runtime;
    this.health = config.health && new Health(config, log);
    this.health?.add("sessions", () => sessions.load("s1.health"));
    if (config.rooms.engine.toLowerCase() !== "memory")
      this.health?.add("rooms", () => hub.presence("health"));
  }

  /** Whether there are rate limits whose counts no other process sees. */
  get countsRatesAlone(): boolean {
    return this.#runtime.config.rateLimit.engine === "memory" && hasRateLimiters();
  }

  onStart(action: () => unknown): void {
    if (typeof action !== "function") throw new ConfigError("app.onStart() takes a function.");
    if (this.#dispatcher) throw new ConfigError("app.onStart() must be called before the app serves.");
    this.#startActions.push(action);
  }

  onStop(action: () => unknown): void {
    if (typeof action !== "function") throw new ConfigError("app.onStop() takes a function.");
    if (this.#hasRunStopActions) throw new ConfigError("app.onStop() was called after the app had stopped.");
    this.#stopActions.push(action);
  }

  get hasStarted(): boolean {
    return this.#dispatcher !== undefined;
  }

  /** Runs the start-up checks. `onProblem` gets each mistake, with its subject, and may throw to stop there. */
  check(onProblem: (error: Error) => void, tls: ResolvedConfig["tls"], inspection?: Inspection): Planner {
    const { config, log } = this.#runtime;
    const classes = classReader(
      config,
      inspection ?? { onWarning: ({ message }) => log.warn(message), probes: false },
    );
    const planner = new Planner(this.#runtime, this.#table.middleware, classes);
    for (const [subject, run] of startChecks(this.#runtime, this.#settings, this.#table, planner, tls)) {
      try {
        run();
      } catch (thrown) {
        onProblem(withSubject(toError(thrown), subject));
      }
    }
    return planner;
  }

  /** `tls` is given only for a server of the app's own: another's has its own certificate. */
  start(tls?: ResolvedConfig["tls"]): Dispatcher {
    if (this.#dispatcher) return this.#dispatcher;
    const runtime = this.#runtime;
    const { statics, log } = runtime;
    const planner = this.check(raise, tls);
    this.#table.start(planner);
    const dispatcher = new Dispatcher(runtime, this.#table, planner, fileServer(statics));

    if (this.#settings.has("session")) runtime.sessions.start();
    if (this.#settings.has("rooms")) runtime.hub.start();
    if (this.#settings.has("rateLimit")) runtime.counts();
    for (const { path } of statics.mounts)
      if (!existsSync(path)) log.warn({ path }, "A static path does not exist.");
    this.#dispatcher = dispatcher;
    if (this.#startActions.length > 0) {
      this.#preparing = this.#runStartActions().then(() => this.#markReady());
      // `listen` throws it. Under another's server, it is logged with each request that it fails.
      this.#preparing.catch(ignore);
    } else this.#markReady();
    return dispatcher;
  }

  #markReady(): void {
    this.#preparing = undefined;
    this.#onStarted();
    if (this.health?.phase === "starting") this.health.phase = undefined;
  }

  async #runStartActions(): Promise<void> {
    for (const action of this.#startActions) await action();
  }

  serve(request: IncomingMessage, response: ServerResponse, next?: Next): void {
    // A pipelined request waits for its turn. Until then, Node would not tell it that the client has left.
    if (response.socket === null)
      return void response.once("socket", () => this.serve(request, response, next));
    if (this.health && this.#answersHealth(this.health, request, response)) return;
    if (this.#dispatcher && !this.#preparing && !this.#isClosed)
      return this.#dispatcher.serve(request, response, next);
    this.#whenStarted(
      (dispatcher) => dispatcher.serve(request, response, next),
      (error) => fail(new Exchange(this.#runtime, request, response), error),
    );
  }

  attach(server: Server): void {
    if (this.#attached.has(server)) return;
    if (!this.loading) this.start();
    this.#attached.add(server);
    declineOtherUpgrades(server);
    if (server.listenerCount("request") === 0)
      server.on("request", (request, response) => this.serve(request, response));
    server.on("upgrade", (request, socket: Socket, head) => {
      this.#whenStarted(
        (dispatcher) => handleUpgrade(server, dispatcher, request, socket, head),
        () => socket.destroy(),
      );
    });
    if (server.listenerCount("connect") > 0) return;
    server.on("connect", (request, socket: Socket, head) => {
      this.#whenStarted(
        (dispatcher) => handleConnect(dispatcher, request, socket, head),
        () => socket.destroy(),
      );
    });
  }

  /** Does all of a start but to open a port. */
  async prepare(tls?: ResolvedConfig["tls"]): Promise<void> {
    await this.loading;
    if (!this.#stopped) this.start(tls);
    await this.#preparing;
    if (this.#stopped) throw new ConfigError(STOPPED);
  }

  async listen(address: string | number, config = this.#runtime.config): Promise<Listening> {
    const { log } = this.#runtime;
    await this.prepare(config.tls);
    const server = createAppServer(config);
    this.attach(server);
    this.#connections.watch(server);
    const listening = await listen(server, address, config.tls !== undefined, config.basePath);
    // A stop that began while the port was being opened does not know of this server.
    if (this.#stopped) {
      server.close();
      throw new ConfigError(STOPPED);
    }
    this.#servers.push(
      server.on("error", (error) => log.error({ err: error }, "The server failed to accept a connection.")),
    );
    this.url ??= listening.url;
    return listening;
  }

  /** For a caller that will not try again, so that what the start has opened is closed. */
  listenOrStop(address?: string | number, config = this.#runtime.config): Promise<Listening> {
    return this.listen(address ?? config.listen, config).catch((error: unknown) =>
      this.stop().then(() => raise(error)),
    );
  }

  stop(): Promise<void> {
    return (this.#stopped ??= this.#stop());
  }

  #answersHealth(health: Health, request: IncomingMessage, response: ServerResponse): boolean {
    if (health.answer(request, response)) {
      // Under another's server the first request starts the app, and a load balancer sends none until it is ready.
      if (!this.#dispatcher && !this.#stopped)
        this.#whenStarted(ignore, (error) =>
          this.#runtime.log.error({ err: error }, "The app cannot start."),
        );
      return true;
    }
    if (this.#onLateRequest) response.shouldKeepAlive = false;
    this.#onLateRequest?.();
    return false;
  }

  /** Goes on serving while load balancers learn that the app is not ready. */
  async #drain(health: Health): Promise<void> {
    health.phase = "stopping";
    this.#onLateRequest = ignore;
    const { drain } = this.#runtime.config.health!;
    if (drain && this.#servers.length > 0) await sleep(drain);
  }

  /** Resolves when the port may close: once the app is idle, or as soon as anything but a health check arrives. */
  #whileOnlyProbed(): Promise<void> {
    return Promise.race([
      this.#runtime.activity.idle(),
      new Promise<void>((resolve) => (this.#onLateRequest = resolve)),
    ]);
  }

  #whenStarted(action: (dispatcher: Dispatcher) => void, onError: (error: unknown) => void): void {
    if (this.loading) return void this.loading.then(() => this.#whenStarted(action, onError), onError);
    let dispatcher: Dispatcher;
    try {
      if (this.#isClosed) throw new HttpError(503, "The server has stopped.");
      dispatcher = this.start();
    } catch (error) {
      return onError(error);
    }
    if (this.#preparing) this.#preparing.then(() => this.#whenStarted(action, onError), onError);
    else action(dispatcher);
  }

  async #stop(): Promise<void> {
    const { config, log, activity, sockets, providers, closers } = this.#runtime;
    if (this.health) await this.#drain(this.health);
    const deadline = Date.now() + config.limits.shutdown;
    const inTime = (work: Promise<unknown>, least = 0): Promise<boolean> =>
      withDeadline(work, Math.max(deadline - Date.now(), least), () => new Error()).then(
        () => true,
        () => false,
      );

    const close = async (): Promise<unknown> => {
      // Bun's `close` cuts a response that has ended but still waits for a slow client.
      while (IS_BUN && !this.#isClosed && this.#connections.isSending) await sleep(20);
      return Promise.all(
        this.#servers.splice(0).map((server) => new Promise((resolve) => server.close(resolve))),
      );
    };
    activity.stop();
    sockets.closeAll();
    const closed = this.health ? this.#whileOnlyProbed().then(close) : close();
    // A connection whose response was under way becomes idle later, and Node would keep it.
    const sweeper = setInterval(() => this.#servers.length === 0 && this.#connections.closeIdle(), 20);
    const isClean = await inTime(
      closed.then(() => this.#preparing?.catch(ignore)).then(() => activity.idle()),
    );
    clearInterval(sweeper);
    this.#isClosed = true;

    if (!isClean) {
      void close();
      log.warn(
        { unfinished: activity.count },
        `The stop took over limits.shutdown (${config.limits.shutdown} ms), so connections are cut.`,
      );
      sockets.terminateAll();
      this.#connections.destroyAll();
      await inTime(activity.idle(), GRACE);
    }
    const finish = async (action: () => unknown, failed: string, late: string): Promise<void> => {
      const done = Promise.resolve()
        .then(action)
        .catch((error: unknown) => log.error({ err: error }, failed));
      if (!(await inTime(done, GRACE))) log.warn(`${late} within limits.shutdown.`);
    };
    // They are taken one by one, so that an action which another one adds runs too.
    while (this.#stopActions.length > 0)
      await finish(this.#stopActions.pop()!, "An onStop() action failed.", "An onStop() action did not end");
    this.#hasRunStopActions = true;
    // They may have begun background work, which still needs the stores.
    if (isClean && !(await inTime(activity.idle(), GRACE)))
      log.warn("Background work did not end within limits.shutdown.");
    for (const closer of [...closers, ...providers.takeClosers()])
      await finish(closer, "A store or provider failed to close.", "A store or provider did not close");
  }
}
