import { ConfigError } from "../../src/support/errors.js";
import { bareName, Router, routesOf, type KeyPath } from "../../src/tooling.js";
import { shown } from "../project.js";
import type { Layout } from "./app-layout.js";

export function refuseClash(
  { config, sources }: Layout,
  path: string,
  className: string,
  alias: string | undefined,
  isSocket: boolean,
): void {
  const existing = sources.findClass(className);
  if (existing)
    throw new ConfigError(`${className} exists already, in ${shown(existing.file)}. Nothing was changed.`);

  const router = new Router<{ name: string }, undefined>();
  for (const other of routesOf(config)) {
    const name = bareName(other.handler as string);
    const isOtherSocket = sources.inherits(name, "WebSocketHandler");
    if (other.path === path && isOtherSocket === isSocket)
      throw new ConfigError(`The configuration has the route "${path}" already. Nothing was changed.`);
    router.add(other.path, { name }, other.alias, isOtherSocket, undefined);
  }
  router.add(path, { name: className }, alias, isSocket, undefined);
}

/** A path under a group's prefix belongs in that group, behind its middleware. The longest prefix wins. */
export function placeFor(
  { config }: Layout,
  path: string,
): { place: KeyPath; ownPath: string; prefix?: string } {
  const [found] = config.groups
    .map(({ prefix }, index) => ({ prefix: prefix.replace(/\/$/, ""), place: ["groups", index] }))
    .filter(({ prefix }) => prefix !== "" && `${path}/`.startsWith(`${prefix}/`))
    .sort((a, b) => b.prefix.length - a.prefix.length);
  return found ? { ...found, ownPath: path.slice(found.prefix.length) || "/" } : { place: [], ownPath: path };
}
