import { joinPaths } from "../core/routing/url.js";
import type { KeyPath } from "../support/readers.js";
import type { ResolvedConfig } from "./settings.js";
import type { Reference } from "./types.js";

export interface ConfiguredRoute {
  /** With its group's prefix. */
  path: string;
  /** As it is written. */
  ownPath: string;
  group: ResolvedConfig["groups"][number] | undefined;
  /** Where it is in the configuration. */
  keys: KeyPath;
  handler: Reference;
  alias?: string | undefined;
  middleware?: Reference[] | Record<string, Reference[]> | undefined;
}

/** The routes in one form, however each was written. */
export function routesOf({ routes, groups }: ResolvedConfig): ConfiguredRoute[] {
  return [
    ...listed(routes, [], undefined),
    ...groups.flatMap((group, index) => listed(group.routes, ["groups", index], group)),
  ];
}

function listed(
  routes: ResolvedConfig["routes"],
  place: KeyPath,
  group: ConfiguredRoute["group"],
): ConfiguredRoute[] {
  return Object.entries(routes).flatMap(([ownPath, written]) =>
    [written].flat().map((route, index) => ({
      path: joinPaths(group?.prefix ?? "", ownPath),
      ownPath,
      group,
      keys: [...place, "routes", ownPath, ...(Array.isArray(written) ? [index] : [])],
      ...(typeof route === "object" ? route : { handler: route }),
    })),
  );
}
