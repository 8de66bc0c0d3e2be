import type { KeyPath } from "./setting.js";
import type { ResolvedConfig } from "./settings.js";
import type { Reference } from "./types.js";

export interface ConfiguredRoute {
  path: string;
  /** Where it is in the configuration. */
  keys: KeyPath;
  handler: Reference;
  alias?: string | undefined;
  middleware?: Reference[] | Record<string, Reference[]> | undefined;
}

/** The routes in one form, however each was written. */
export function routesOf({ routes }: ResolvedConfig): ConfiguredRoute[] {
  return Object.entries(routes).flatMap(([path, written]) =>
    [written].flat().map((route, index) => ({
      path,
      keys: Array.isArray(written) ? ["routes", path, index] : ["routes", path],
      ...(typeof route === "object" ? route : { handler: route }),
    })),
  );
}
