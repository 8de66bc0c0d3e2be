import cluster from "node:cluster";
import type { App } from "../../src/index.js";
import { ConfigError } from "../../src/support/errors.js";
import { consoleLogger } from "../../src/support/logger.js";
import { ownProcess } from "../../src/tooling.js";

/** Keeps a worker that cannot start from being forked in a tight loop. */
const RETRY_DELAY = 1000;

export function superviseWorkers(count: number): void {
  const log = consoleLogger(() => false);
  const listening = new Set<number>();
  let hasStarted = false;
  let isAnnounced = false;
  let isStopping = false;
  const fork = (): unknown => isStopping || cluster.fork();

  cluster.on("message", (worker, message: { listening?: string } | null) => {
    if (!message?.listening) return;
    listening.add(worker.id);
    // The first starts alone, so a mistake is reported once and a setup's migrations do not race.
    if (!hasStarted) for (let index = 1; index < count; index++) fork();
    hasStarted = true;
    if (isAnnounced || listening.size < count) return;
    isAnnounced = true;
    console.log(`Listening on ${message.listening} with ${count} ${count === 1 ? "worker" : "workers"}`);
  });

  cluster.on("exit", (worker, code, signal) => {
    const wasListening = listening.delete(worker.id);
    if (isStopping) return;
    if (!hasStarted) process.exit(code || 1);
    log.warn({ pid: worker.process.pid, code, signal }, "A worker ended, and is being replaced.");
    setTimeout(fork, wasListening ? 0 : RETRY_DELAY);
  });

  // By id: on Deno, a child's own `kill` also closes its channel, which ends a worker at once.
  const signalAll = (signal: NodeJS.Signals): void => {
    for (const worker of Object.values(cluster.workers!))
      if (worker?.process.pid && !worker.isDead()) process.kill(worker.process.pid, signal);
  };
  ownProcess(() => {
    if (!isStopping) signalAll("SIGTERM");
    isStopping = true;
    return Promise.resolve();
  }, log);
  fork();
}

/** Whether the app has sockets whose rooms no other process can reach. */
export function hasLocalRooms({ config, internals }: App): boolean {
  return (
    config.rooms.engine.toLowerCase() === "memory" &&
    internals.table.router.entries.some(({ isSocket }) => isSocket)
  );
}

export function refuseSplitState(app: App): void {
  const { config, internals } = app;
  const { session } = config;
  const refuse = (reason: string): never => {
    throw new ConfigError(`--workers cannot be used: ${reason}`);
  };
  if (session.engine.toLowerCase() === "memory") {
    refuse('each worker would have its own sessions. Set session.engine to "redis" or "cookie".');
  }
  if (hasLocalRooms(app)) {
    refuse('each worker would have its own rooms. Set rooms.engine to "redis".');
  }
  // A looser limit is still a limit, so this only warns. The first worker speaks for all.
  if (internals.service.countsRatesAlone && cluster.worker?.id === 1) {
    internals.runtime.log.warn(
      'Each worker counts its own rate limits, so a client gets the limit from each. Set rateLimit.engine to "redis".',
    );
  }
  // Redis sessions are found by a random id, and no secret seals them.
  if (session.engine.toLowerCase() !== "redis")
    internals.runtime.sessions.secretIsNeeded = "with --workers each would make its own";
}
