import cluster from "node:cluster";
import type { App } from "../../src/index.js";
import { ownProcess } from "../../src/tooling.js";
import { findAdvisories, type Advisory } from "../advisories/find.js";
import { heedAdvisories } from "../advisories/at-start.js";
import { configFile, loadApp, type Options } from "../project.js";
import { refuseSplitState, superviseWorkers } from "../serve/workers.js";

/** A build has no sources to read, so it brings the advisories that were found when it was made. */
export default async function serve(options: Options, advisories?: Advisory[]): Promise<void> {
  if (options.workers && cluster.isPrimary) return superviseWorkers(options.workers);
  const app = await loadApp(options);
  if (options.workers && options.workers > 1) refuseSplitState(app);
  heedAdvisories(app, advisories ?? findAdvisories(app, configFile(options)));
  const { url } = await app.internals.service.listenOrStop(options.listen);
  exitOnSignals(app);
  if (options.workers) process.send!({ listening: url });
  else console.log(`Listening on ${url}`);
}

/** A timer in the app's own code does not keep a stopped server alive. */
export function exitOnSignals(app: App): void {
  ownProcess(async () => {
    await app.softStop();
    process.stdout.write("", () => process.exit());
  }, app.log);
}
