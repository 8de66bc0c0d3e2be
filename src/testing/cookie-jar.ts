import { parseSetCookie } from "cookie";

interface StoredCookie {
  name: string;
  /** As it was sent. */
  value: string;
  path: string;
  expires: number;
}

/** The cookies of one visitor to one site. Domain and Secure are ignored, so production settings work on loopback. */
export class CookieJar {
  readonly #cookies = new Map<string, StoredCookie>();

  /** The decoded value. */
  get(name: string): string | undefined {
    const found = this.#live().find((cookie) => cookie.name === name);
    return found && parseSetCookie(`${name}=${found.value}`).value;
  }

  set(name: string, value: string): void {
    this.receive([`${name}=${encodeURIComponent(value)}; Path=/`], "/");
  }

  /** One cookie, or all. */
  clear(name?: string): void {
    for (const [key, cookie] of this.#cookies)
      if (name === undefined || cookie.name === name) this.#cookies.delete(key);
  }

  /** @internal */
  names(): string[] {
    return this.#live().map(({ name }) => name);
  }

  /** @internal */
  receive(headers: string[], requestPath: string): void {
    for (const header of headers) {
      const {
        name,
        value = "",
        path = requestPath.replace(/(?<=.)\/[^/]*$|(?<=^\/)[^/]*$/, ""),
        maxAge,
        expires,
      } = parseSetCookie(header, { decode: (text) => text });
      const until = maxAge === undefined ? (expires?.getTime() ?? Infinity) : Date.now() + maxAge * 1000;
      this.#cookies.set(`${name};${path}`, { name, value, path, expires: until });
    }
  }

  /** @internal */
  headerFor(requestPath: string): string {
    return this.#live()
      .filter(
        ({ path }) => requestPath === path || requestPath.startsWith(path.endsWith("/") ? path : `${path}/`),
      )
      .sort((a, b) => b.path.length - a.path.length)
      .map(({ name, value }) => `${name}=${value}`)
      .join("; ");
  }

  #live(): StoredCookie[] {
    return [...this.#cookies.values()].filter(({ expires }) => expires > Date.now());
  }
}
