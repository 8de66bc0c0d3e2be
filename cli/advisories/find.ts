import { dirname, relative } from "node:path";
import type { App } from "../../src/index.js";
import { findMissedSecrets } from "./missed-secrets.js";
import { modulesOf, type Finding, type Scope } from "./modules.js";
import { findOpenBroadcasts } from "./open-broadcast.js";
import { findPlainSmtp } from "./plain-smtp.js";
import { findSecondSqlite } from "./second-sqlite.js";

/** Unsafe code that an earlier release wrote or recommended, and that an upgrade of the package cannot change. */
const ADVISORIES = {
  openBroadcast: findOpenBroadcasts,
  plainSmtp: findPlainSmtp,
  missedSecrets: findMissedSecrets,
  secondSqlite: findSecondSqlite,
} satisfies Record<string, (scope: Scope) => Finding[]>;

/** A line that an app should change. Its file is relative to the configuration, so that a build can carry it. */
export interface Advisory extends Finding {
  id: keyof typeof ADVISORIES;
}

/**
 * Reads only the modules that the configuration leads to, so it is cheap enough for each start. Each of `scripts`
 * is a module that loads the app in a process of its own.
 */
export function findAdvisories(app: App, configFile: string, scripts: string[] = []): Advisory[] {
  const root = dirname(configFile);
  const found = new Map<string, Advisory>();
  for (const extra of [[], ...scripts.map((script) => [script])]) {
    const scope = { app, root, modules: modulesOf(app, root, extra) };
    for (const id of Object.keys(ADVISORIES) as Advisory["id"][]) {
      for (const finding of ADVISORIES[id](scope))
        found.set(JSON.stringify(finding), { ...finding, id, file: relative(root, finding.file) });
    }
  }
  return [...found.values()];
}
