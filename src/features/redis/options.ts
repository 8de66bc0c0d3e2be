import { readFileSync } from "node:fs";
import { ConfigError, errorCode } from "../../support/errors.js";
import { suggest } from "../../support/suggest.js";

export interface Address {
  host: string;
  port: number;
}

/** Credentials and TLS settings, apart from the server's address. */
export interface Access {
  username?: string | undefined;
  password?: string | undefined;
  database?: number;
  tls: { ca?: string } | undefined;
}

export interface SentinelOptions {
  name: string;
  nodes: Address[];
  access: Access;
}

export interface RedisOptions {
  prefix: string;
  address: Address;
  access: Access & { database: number };
  sentinel: SentinelOptions | undefined;
}

const REDIS_PORT = 6379;
const SENTINEL_PORT = 26379;
const CERTIFICATE = "-----BEGIN CERTIFICATE-----";

/** Reads an engine's options. No error quotes a value, because a password may have been put anywhere. */
export function readOptions(section: string, options: Record<string, unknown>): RedisOptions {
  const path = `${section}.options`;
  checkKeys(path, options, ["url", "prefix", "ca", "sentinel"]);
  const url = URL.parse((options.url || "redis://127.0.0.1:6379") as string);
  if (!url || !/^rediss?:$/.test(url.protocol) || !/^\/?\d*$/.test(url.pathname))
    throw new ConfigError(`${path}.url must be a URL such as "redis://127.0.0.1:6379/0".`);
  const tls = readTls(path, url, options.ca);
  return {
    prefix: (readText(`${path}.prefix`, options.prefix || "") ?? "kwiscale").replace(/:$/, ""),
    address: toAddress(url, REDIS_PORT),
    access: { ...readCredentials(`${path}.url`, url), database: Number(url.pathname.slice(1)), tls },
    sentinel: isAbsent(options.sentinel)
      ? undefined
      : readSentinel(`${path}.sentinel`, options.sentinel, tls),
  };
}

export function formatAddress({ host, port }: Address): string {
  return host.includes(":") ? `[${host}]:${port}` : `${host}:${port}`;
}

function readCredentials(path: string, url: URL): { username: string; password: string } {
  try {
    return { username: decodeURIComponent(url.username), password: decodeURIComponent(url.password) };
  } catch {
    throw new ConfigError(`${path} has a "%" in its user name or password that must be written "%25".`);
  }
}

function readTls(path: string, url: URL, value: unknown): Access["tls"] {
  const given = readText(`${path}.ca`, value);
  const isSecure = url.protocol === "rediss:";
  if (given === undefined) return isSecure ? {} : undefined;
  if (!isSecure) throw new ConfigError(`${path}.ca needs a url that starts with "rediss://".`);
  const problem = `${path}.ca must be a PEM certificate, or the path of a file that holds one`;
  let ca: string;
  try {
    ca = given.includes(CERTIFICATE) ? given : readFileSync(given, "utf8");
  } catch (error) {
    throw new ConfigError(`${problem} (${errorCode(error)}).`);
  }
  if (!ca.includes(CERTIFICATE)) throw new ConfigError(`${problem}.`);
  return { ca };
}

function readSentinel(path: string, value: unknown, tls: Access["tls"]): SentinelOptions {
  if (typeof value !== "object" || Array.isArray(value))
    throw new ConfigError(`${path} must be an object with a name and nodes.`);
  const options = value as Record<string, unknown>;
  checkKeys(path, options, ["name", "nodes", "username", "password"]);
  const name = readText(`${path}.name`, options.name);
  if (!name) throw new ConfigError(`${path}.name must be the name that the sentinels know the primary by.`);
  if (!Array.isArray(options.nodes) || options.nodes.length === 0)
    throw new ConfigError(`${path}.nodes must be a list such as ["10.0.0.1:26379", "10.0.0.2:26379"].`);
  const username = readText(`${path}.username`, options.username);
  const password = readText(`${path}.password`, options.password);
  if (username && !password) throw new ConfigError(`${path}.username needs a password.`);
  const nodes = options.nodes.map((node: unknown, at) => readNode(`${path}.nodes[${at}]`, node));
  return { name, nodes, access: { username, password, tls } };
}

function readNode(path: string, node: unknown): Address {
  const url = typeof node === "string" && !/[@/?#,]/.test(node) ? URL.parse(`redis://${node}`) : null;
  if (!url?.hostname || url.port === "0")
    throw new ConfigError(`${path} must be a host and a port, such as "10.0.0.1:26379".`);
  return toAddress(url, SENTINEL_PORT);
}

function toAddress({ hostname, port }: URL, defaultPort: number): Address {
  return { host: hostname.replace(/^\[(.*)\]$/, "$1") || "localhost", port: Number(port || defaultPort) };
}

function readText(path: string, value: unknown): string | undefined {
  if (isAbsent(value)) return undefined;
  if (typeof value !== "string") throw new ConfigError(`${path} must be text.`);
  return value;
}

function isAbsent(value: unknown): boolean {
  return value === undefined || value === null || value === "";
}

function checkKeys(path: string, options: object, known: string[]): void {
  const unknown = Object.keys(options).find((key) => !known.includes(key));
  if (unknown) throw new ConfigError(`${path}.${unknown} is not a known key.${suggest(unknown, known)}`);
}
