import { ConfigError } from "./errors.js";

/** The variable ORIGIN. Only outside production may it be missing. */
export function configuredOrigin(): string | undefined {
  const { ORIGIN, NODE_ENV } = process.env;
  if (!ORIGIN && NODE_ENV !== "production") return undefined;
  const url = URL.parse(ORIGIN ?? "");
  if (url && /^https?:$/.test(url.protocol) && url.href === `${url.origin}/`) return url.origin;
  throw new ConfigError("Set ORIGIN to this site's address, with no path, such as https://example.com.");
}
