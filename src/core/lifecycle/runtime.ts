import type { Limits } from "../../http/limits.js";
import type { ProxyTrust } from "../../http/proxy.js";
import type { Logger } from "../../support/logger.js";
import type { Providers } from "../injection/providers.js";
import type { Activity } from "./activity.js";
import type { Exchange } from "./exchange.js";
import type { Feature } from "./hooks.js";
import type { Instance, InstanceClass } from "./instance.js";

/** The settings that the core reads. */
export interface CoreConfig {
  readonly basePath: string;
  readonly debug: boolean;
  readonly limits: Limits;
  readonly methodNotAllowed: boolean;
  readonly methodOverride: boolean;
  readonly strictSlash: boolean;
  readonly trustProxy: unknown;
}

/** What the core needs of an app. */
export interface Runtime {
  readonly config: CoreConfig;
  readonly log: Logger;
  readonly proxy: ProxyTrust;
  readonly providers: Providers;
  readonly activity: Activity;
  /** Their hooks run in this order. */
  readonly features: readonly Feature[];
  errorHandler: InstanceClass<Instance & { init(): unknown; get(): unknown }> | undefined;
  /** Writes the built-in page for the request's failure. */
  writeDefaultError(exchange: Exchange): void;
}
