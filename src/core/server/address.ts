import { ConfigError } from "../../support/errors.js";

export interface Address {
  /** Undefined for every interface. */
  host: string | undefined;
  port: number;
}

export const ADDRESS_FORMS = 'a port or an address, such as 8000, ":8000", "127.0.0.1:8000" or "[::1]:8000"';

export function toAddress(value: unknown): Address | undefined {
  if (typeof value !== "string" && typeof value !== "number") return undefined;
  const [, ipv6, host, port] =
    /^(?:(?:\[([\da-f:.%\w]+)\]|([\w.-]*)):)?(\d{1,5})$/i.exec(String(value).trim()) ?? [];
  return port !== undefined && Number(port) <= 65_535
    ? { host: ipv6 ?? (host || undefined), port: Number(port) }
    : undefined;
}

export function parseAddress(value: string | number): Address {
  const address = toAddress(value);
  if (!address)
    throw new ConfigError(`Cannot listen on ${JSON.stringify(value)}: it must be ${ADDRESS_FORMS}.`);
  return address;
}

/** How a browser on this machine reaches an address. */
export function originAt({ host, port }: Address, isSecure: boolean): string {
  const isAny = host === undefined || host === "0.0.0.0" || host === "::";
  const name = isAny ? "localhost" : host.includes(":") ? `[${host}]` : host;
  return `${isSecure ? "https" : "http"}://${name}:${port}`;
}
