import cluster from "node:cluster";
import type { App } from "../../src/index.js";
import { formatPosition } from "../../src/support/errors.js";
import type { Advisory } from "./find.js";
import { secureSmtpVariable } from "./plain-smtp.js";

/** Logs each advisory, and does what can be done about it from outside the app's code. */
export function heedAdvisories(app: App, advisories: Advisory[]): void {
  if (advisories.some(({ id }) => id === "plainSmtp")) secureSmtpVariable();
  // The first worker speaks for all.
  if (cluster.isWorker && cluster.worker?.id !== 1) return;
  for (const advisory of advisories) app.log.warn(`${formatPosition(advisory)}: ${advisory.message}`);
}
