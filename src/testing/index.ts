import type { App } from "../app.js";
import { underBase } from "../core/routing/base-path.js";
import { formatQuery, type UrlQuery } from "../core/routing/url.js";
import { findSession } from "../features/sessions/find-session.js";
import { Session } from "../features/sessions/session.js";
import type { SessionData } from "../handlers/base-handler.js";
import { CookieJar } from "./cookie-jar.js";
import { openSocket, type SocketOptions, type TestSocket } from "./test-socket.js";
import { noteClientLoaded, putUnderTest } from "./under-test.js";

export type { TestClient, TestSocket };

type FormValue = string | number | boolean | Blob;

export interface RequestOptions {
  query?: UrlQuery;
  headers?: Record<string, string>;
  json?: unknown;
  /** Sent as multipart if it holds a `File`. */
  form?: Record<string, FormValue | FormValue[]>;
  body?: RequestInit["body"];
  /** Follows redirects within the app, as a browser would. */
  follow?: boolean;
}

type SessionValues = Partial<SessionData> & Record<string, unknown>;

const MAX_REDIRECTS = 20;

noteClientLoaded();

/**
 * Serves an app on a free loopback port, and gives one visitor to it. Its databases are temporary ones.
 *
 * @example
 * const client = await testClient(app);
 * const response = await client.post("/login", { form: { name: "Zoë" }, follow: true });
 * await client.close();
 */
export async function testClient(app: App): Promise<TestClient> {
  putUnderTest(app);
  const { url } = await app.internals.service.listenOrStop("127.0.0.1:0", { ...app.config, tls: undefined });
  return new TestClient(app, new URL(url).origin);
}

class TestClient {
  /** The app's origin, such as "http://127.0.0.1:40123". */
  readonly url: string;
  readonly cookies = new CookieJar();
  readonly #app: App;

  /** @internal */
  constructor(app: App, url: string) {
    this.#app = app;
    this.url = url;
  }

  get(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("GET", path, options);
  }

  head(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("HEAD", path, options);
  }

  post(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("POST", path, options);
  }

  put(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("PUT", path, options);
  }

  patch(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("PATCH", path, options);
  }

  delete(path: string, options?: RequestOptions): Promise<Response> {
    return this.request("DELETE", path, options);
  }

  async request(method: string, path: string, options: RequestOptions = {}): Promise<Response> {
    let url = this.#resolve(path, options.query);
    let body = bodyOf(options);
    const headers = new Headers(options.headers);
    if (options.json !== undefined && !headers.has("content-type"))
      headers.set("content-type", "application/json");

    for (let hops = 0; hops <= MAX_REDIRECTS; hops++) {
      const sent = new Headers(headers);
      const cookie = this.cookies.headerFor(url.pathname);
      if (cookie && !sent.has("cookie")) sent.set("cookie", cookie);
      const response = await fetch(url, { method, body, headers: sent, redirect: "manual", duplex: "half" });
      this.cookies.receive(response.headers.getSetCookie(), url.pathname);

      const location =
        response.status >= 300 && response.status < 400 ? response.headers.get("location") : null;
      const next = location === null ? null : URL.parse(location, url.href);
      if (!options.follow || next?.origin !== this.url) return response;
      await response.body?.cancel();
      url = next;
      if (response.status === 303 ? method !== "HEAD" : response.status < 303 && method === "POST") {
        [method, body] = ["GET", undefined];
        headers.delete("content-type");
      }
    }
    throw new Error(`${path} redirects more than ${MAX_REDIRECTS} times.`);
  }

  /** If the app refuses it, rejects with an error that has the `status`. */
  socket(path: string, options: SocketOptions = {}): Promise<TestSocket> {
    return openSocket(this.#resolve(path), this.cookies, options);
  }

  /** Starts a new session with these values, as if the visitor had signed in. */
  async setSession(values: SessionValues, owner?: string | number): Promise<void> {
    const session = new Session();
    for (const [key, value] of Object.entries(values)) session.set(key, value);
    session.regenerate(owner?.toString());
    const { name } = this.#app.config.session;
    for (const held of this.cookies.names())
      if (held === name || held.startsWith(`${name}.`)) this.cookies.clear(held);
    this.cookies.receive(await this.#app.internals.runtime.sessions.save(session, false), "/");
  }

  /** Gives the values of the session that the visitor's next request would have. */
  async getSession(): Promise<SessionValues> {
    const { config, sessions } = this.#app.internals.runtime;
    const request = { headers: { cookie: this.cookies.headerFor(config.session.cookie.path) } };
    return (await findSession(sessions, request, config.session.name)).stored?.data ?? {};
  }

  /** Another visitor to the same app, with no cookies. */
  newVisitor(): TestClient {
    return new TestClient(this.#app, this.url);
  }

  /** Stops the app. */
  close(): Promise<void> {
    return this.#app.softStop();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** A path gets the app's `basePath` unless it has it. A whole URL is taken as it is. */
  #resolve(path: string, query?: UrlQuery): URL {
    const added = formatQuery(query);
    const relative = path.startsWith(`${this.url}/`) ? path.slice(this.url.length) : path;
    if (!relative.startsWith("/"))
      throw new Error(`The test client takes a path of its own app, not "${path}".`);
    const own = relative === path ? underBase(this.#app.config.basePath, path) : relative;
    return new URL(this.url + own + (relative.includes("?") ? added.replace("?", "&") : added));
  }
}

function bodyOf({ json, form, body }: RequestOptions): RequestInit["body"] {
  if (json !== undefined) return JSON.stringify(json);
  if (!form) return body;
  const entries = Object.entries(form).flatMap(([name, values]) =>
    [values].flat().map((value) => [name, value] as const),
  );
  const data = entries.some(([, value]) => value instanceof Blob) ? new FormData() : new URLSearchParams();
  for (const [name, value] of entries)
    (data as FormData).append(name, value instanceof Blob ? value : String(value));
  return data;
}
