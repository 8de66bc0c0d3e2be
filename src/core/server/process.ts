import type { Logger } from "../../support/logger.js";

const SIGNALS = ["SIGINT", "SIGTERM"] as const;
/** A terminal's Ctrl-C reaches the process once directly, and again through npm. */
const ECHO_WINDOW = 1000;
const PARENT_CHECK_EVERY = 250;

/**
 * npm and npx run a command in a shell and pass a signal on to that alone. Where sh is dash, it dies and the server
 * would stay. A command that puts the server in the background means it to stay.
 */
function watchNpmShell(onGone: () => void): NodeJS.Timeout | undefined {
  if (!/^["']?kwiscale\b[^&]*$/.test(process.env.npm_lifecycle_script ?? "")) return undefined;
  const parent = process.ppid;
  return setInterval(() => process.ppid === parent || onGone(), PARENT_CHECK_EVERY).unref();
}

/**
 * For a process that exists to serve. It stops softly on the first signal and at once on a later one, and
 * outlives a promise that a handler forgot to await. Returns a function that undoes this.
 */
export function ownProcess(stop: () => Promise<void>, log: Logger): () => void {
  let firstAt: number | undefined;
  const onSignal = (): void => {
    if (firstAt !== undefined && Date.now() - firstAt > ECHO_WINDOW) process.exit(130);
    firstAt ??= Date.now();
    stop().catch((error: unknown) => log.error({ err: error }, "The stop failed."));
  };
  const onRejection = (error: unknown): void =>
    log.error({ err: error }, "A promise failed, and nothing awaited it.");

  const watch = watchNpmShell(() => firstAt ?? onSignal());
  for (const signal of SIGNALS) process.on(signal, onSignal);
  process.on("unhandledRejection", onRejection);
  return () => {
    clearInterval(watch);
    for (const signal of SIGNALS) process.off(signal, onSignal);
    process.off("unhandledRejection", onRejection);
  };
}
