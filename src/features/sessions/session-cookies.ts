import type { ResolvedConfig } from "../../config/settings.js";
import { cookieAttributes, formatCookie, MAX_COOKIE_SIZE } from "../../http/cookies.js";
import type { HistoryCookie } from "./history-cookies.js";

/** Writes the Set-Cookie headers of one app's sessions. */
export class SessionCookies {
  readonly #config: ResolvedConfig["session"];
  /** The same for every session, so they are formatted once. */
  readonly #attributes: { http?: string; https?: string } = {};

  constructor(config: ResolvedConfig["session"]) {
    this.#config = config;
  }

  /** Throws if a browser would drop a session's cookie with this value. */
  checkSize(value: string): void {
    const size = this.#config.name.length + 1 + encode(value).length;
    if (size <= MAX_COOKIE_SIZE) return;
    throw new Error(
      `The session's cookie would be ${size} bytes, and browsers keep only ${MAX_COOKIE_SIZE}. ` +
        'Store less in it, or set session.engine to "memory" or "redis".',
    );
  }

  /** An empty value deletes the cookie. */
  session(value: string, isHttps: boolean): string {
    return this.#header(this.#config.name, value, isHttps);
  }

  history({ suffix, value, extraLife }: HistoryCookie, isHttps: boolean): string {
    const { name, ttl, cookie } = this.#config;
    if (!extraLife) return this.#header(`${name}.${suffix}`, value, isHttps);
    const maxAge = Math.ceil((ttl + extraLife) / 1000);
    return formatCookie(`${name}.${suffix}`, value, { ...cookie, maxAge }, isHttps);
  }

  #header(name: string, value: string, isHttps: boolean): string {
    const { ttl, cookie } = this.#config;
    if (!value) return formatCookie(name, "", { ...cookie, maxAge: 0 }, isHttps);
    const attributes = (this.#attributes[isHttps ? "https" : "http"] ??= cookieAttributes(
      name,
      { ...cookie, maxAge: Math.ceil(ttl / 1000) },
      isHttps,
    ));
    return `${name}=${encode(value)}${attributes}`;
  }
}

function encode(value: string): string {
  return /^[\w.*~-]+$/.test(value) ? value : encodeURIComponent(value);
}
