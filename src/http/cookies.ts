import { lazyPackage } from "../support/lazy.js";

const cookie = lazyPackage<typeof import("cookie")>("cookie");

export interface CookieOptions {
  /** In seconds. Zero deletes the cookie. */
  maxAge?: number;
  expires?: Date;
  domain?: string;
  /** Default: the app's `basePath`, or "/". */
  path?: string;
  /** Default: true. */
  httpOnly?: boolean;
  /** Default: true on HTTPS. */
  secure?: boolean;
  /** Default: "lax". */
  sameSite?: "lax" | "strict" | "none";
  partitioned?: boolean;
}

/** Browsers drop a cookie whose name and value are longer, without a word. */
export const MAX_COOKIE_SIZE = 4096;

/** A request, as far as its cookies go. */
export interface HasCookies {
  headers: { cookie?: string };
}

export function readCookie(request: HasCookies, name: string): string | undefined {
  const header = request.headers.cookie;
  const raw = header?.includes(name) ? parseRaw(header)[name] : undefined;
  return raw && decode(raw);
}

/** A browser sends several cookies of one name if their paths or domains differ. */
export function readCookies(request: HasCookies, name: string, most: number): string[] {
  const values = new Set<string>();
  for (const pair of request.headers.cookie?.split(";") ?? []) {
    const raw = pair.includes(name) ? parseRaw(pair)[name] : undefined;
    if (raw && values.add(raw).size === most) break;
  }
  return Array.from(values, decode);
}

// Only the values that are wanted are decoded, as each broken escape costs an exception.
const UNDECODED = { decode: (text: string) => text };
const parseRaw = (header: string): Record<string, string | undefined> =>
  cookie().parseCookie(header, UNDECODED);
const decode = (raw: string): string => (raw.includes("%") ? cookie().parseCookie(`v=${raw}`).v! : raw);

export function formatCookie(name: string, value: string, options: CookieOptions, isHttps: boolean): string {
  return cookie().stringifySetCookie({
    name,
    value,
    maxAge: options.maxAge,
    expires: options.expires,
    domain: options.domain,
    path: options.path ?? "/",
    httpOnly: options.httpOnly ?? true,
    // Browsers refuse these kinds of cookie without Secure.
    secure: options.secure ?? (isHttps || options.sameSite === "none" || /^__(?:Host|Secure)-/.test(name)),
    sameSite: options.sameSite ?? "lax",
    partitioned: options.partitioned,
  });
}

/** What follows a cookie's value. */
export function cookieAttributes(name: string, options: CookieOptions, isHttps: boolean): string {
  return formatCookie(name, "", options, isHttps).slice(name.length + 1);
}
