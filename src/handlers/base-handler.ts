import type { IncomingMessage, ServerResponse } from "node:http";
import type { StandardSchemaV1 } from "@standard-schema/spec";
import type { App } from "../app.js";
import type { Key, Needs } from "../core/injection/providers.js";
import { setOwnHeader, setStatus } from "../core/lifecycle/answer.js";
import type { Exchange } from "../core/lifecycle/exchange.js";
import { defineBase, EXCHANGE, takeExchange } from "../core/lifecycle/instance.js";
import { cookiePath } from "../core/routing/base-path.js";
import { paramsOf } from "../core/routing/router.js";
import type { UrlParams, UrlQuery } from "../core/routing/url.js";
import { REDISPLAY } from "../features/forms/redisplay.js";
import { readSession, takeFlashes, useSession } from "../features/sessions/request-session.js";
import type { Flash } from "../features/sessions/session.js";
import { inputsOf } from "../features/validation/inputs.js";
import { readJson, readPosted, readQuery, readVars } from "../features/validation/request-fields.js";
import { formatCookie, MAX_COOKIE_SIZE, readCookie, type CookieOptions } from "../http/cookies.js";
import { HttpError, ParseError, type ValidationError } from "../http/errors.js";
import { saveUpload, type Upload } from "../http/uploads.js";
import type { Logger } from "../support/logger.js";
import { handled } from "../support/maybe.js";
import type { Parts } from "../wiring/assemble.js";
import type { RouteMiddleware } from "./middleware.js";

/**
 * The session's keys and their types. While it is empty, any key compiles.
 *
 * @example
 * declare module "kwiscale" {
 *   interface SessionData { user: { name: string } }
 * }
 */
export interface SessionData {}

type SessionKey = [keyof SessionData] extends [never] ? string : Extract<keyof SessionData, string>;
type SessionValue<Name> = Name extends keyof SessionData ? SessionData[Name] : unknown;

/** What `init()` and `handle()` may return: nothing to go on, a status or a `Response` to stop. */
export type InitResult = void | number | Response | Promise<void | number | Response>;

/** What handlers and middleware share. */
export abstract class BaseHandler {
  /** Runs first. It adds to what parent classes declare, so a subclass cannot drop a guard. */
  declare static middleware?: RouteMiddleware;
  /** Dependencies to check at start-up, and to make before this class's methods run. */
  declare static needs?: Needs;
  /** False leaves the session unloaded. */
  declare static session?: boolean;

  static {
    defineBase(this);
  }

  /** @internal */
  readonly [EXCHANGE] = takeExchange() as Exchange & { runtime: Parts };

  get app(): App {
    return this[EXCHANGE].runtime.app;
  }

  get request(): IncomingMessage {
    return this[EXCHANGE].request;
  }

  /** Node's own. What is written to it leaves at once, so the session can no longer change. */
  get response(): ServerResponse {
    return this[EXCHANGE].useRawResponse();
  }

  /** The path's parameters by name, as decoded text. */
  get vars(): Record<string, string> {
    return readVars(this[EXCHANGE]);
  }

  /** The query. If the route has a `query` schema, a name finds the field that the schema gets. */
  get query(): URLSearchParams {
    return readQuery(this[EXCHANGE]);
  }

  /** The client's address. Forwarded headers count only under `trustProxy`. */
  get ip(): string {
    return this[EXCHANGE].runtime.proxy.ip(this.request);
  }

  get log(): Logger {
    return this[EXCHANGE].log;
  }

  /** Aborts if the client leaves. */
  get signal(): AbortSignal {
    return this[EXCHANGE].signal;
  }

  /** The URL of this route. Parameters that are not given keep their present values. */
  url(params?: UrlParams, query?: UrlQuery): string {
    const { match } = this[EXCHANGE];
    if (!match) throw new Error("No route matched this request, so it has no URL. Use this.app.url(name).");
    const { route, pattern } = match.leaf.target;
    return route.url({ ...paramsOf(pattern, match), ...params }, query);
  }

  getCookie(name: string): string | undefined {
    return readCookie(this.request, name);
  }

  payload(): Promise<Buffer> {
    return this[EXCHANGE].useBody().bytes();
  }

  /** Unchecked. Declare a `body` schema and call `input` to get a typed value. */
  jsonPayload<T = unknown>(): Promise<T> {
    return readJson(this[EXCHANGE]) as Promise<T>;
  }

  /**
   * Gives a form's field, or the fallback if it is absent or empty. If the verb has a `form` or `body` schema, it
   * is the field that the schema gets, however the client spelled its name.
   */
  postValue(name: string, fallback = ""): Promise<string> {
    return handled(this.postValues().then((fields) => fields.get(name) || fallback));
  }

  /** Gives all the fields that are text. `get`, `getAll` and `has` find a field as `postValue` does. */
  postValues(): Promise<URLSearchParams> {
    return handled(readPosted(this[EXCHANGE]).then(({ fields }) => fields));
  }

  /** Gives the first upload of a field, which it finds as `postValue` does. */
  getPostFile(name: string): Promise<Upload | undefined> {
    return handled(this.getPostFiles(name).then((files) => files[0]));
  }

  /** Gives every upload of a field. */
  getPostFiles(name: string): Promise<Upload[]> {
    return handled(readPosted(this[EXCHANGE]).then((posted) => posted.files(name)));
  }

  /** Copies an upload to the file `to`, making its folder. A form without that file is a 400. */
  savePostFile(name: string, to: string): Promise<void> {
    const saved = this.getPostFile(name).then((file) => {
      if (!file) throw new ParseError(`The form has no file named "${name}".`);
      return saveUpload(file, to);
    });
    return this[EXCHANGE].waitFor(saved);
  }

  /** The checked value for a schema that `static schema` declares. */
  input<S extends StandardSchemaV1>(schema: S): StandardSchemaV1.InferOutput<S> {
    const { values, rejection } = inputsOf(this[EXCHANGE]);
    if (values.has(schema)) return values.get(schema);
    throw (
      rejection ??
      new Error(
        `${this.constructor.name} asked for a schema that was not checked for this ${this.request.method}. ` +
          "Declare it in `static schema`. A body or form is checked only after init().",
      )
    );
  }

  inject<T>(key: Key<T>): T {
    const { values } = this[EXCHANGE].runtime.providers;
    if (values.has(key)) return values.get(key) as T;
    return (REDISPLAY.get(this[EXCHANGE])?.scopeOf(this) ?? this[EXCHANGE].useScope()).get(key, this) as T;
  }

  /** Changing the value that this gives stores nothing. Call `setSession` with it. */
  getSession<Name extends SessionKey>(key: Name): SessionValue<Name> | undefined {
    return readSession(this[EXCHANGE])?.get(key) as SessionValue<Name> | undefined;
  }

  setSession<Name extends SessionKey>(key: Name, value: SessionValue<Name>): void {
    useSession(this[EXCHANGE]).set(key, value);
  }

  deleteSession(key: SessionKey): void {
    useSession(this[EXCHANGE]).delete(key);
  }

  /** Ends the session and closes its sockets. What is set afterwards goes into a new one. */
  cleanSession(): void {
    useSession(this[EXCHANGE]).clean();
  }

  /** Keeps the data under a new id. Call it at sign-in; `app.sessions.revoke(owner)` can then end it. */
  regenerateSession(owner?: string | number): void {
    useSession(this[EXCHANGE]).regenerate(owner?.toString());
  }

  /** Leaves a message for the next page that calls `flashes()`. */
  flash(kind: string, message: string): void {
    useSession(this[EXCHANGE]).flash(kind, message);
  }

  flashes(): Flash[] {
    return takeFlashes(this[EXCHANGE]);
  }

  status(code: number): void {
    setStatus(this[EXCHANGE], code);
  }

  header(name: string, value: string | number | readonly string[]): void {
    setOwnHeader(this[EXCHANGE], this, name, value);
  }

  /** HttpOnly, SameSite=Lax, and Secure on HTTPS, unless the options say otherwise. */
  setCookie(name: string, value: string, options: CookieOptions = {}): void {
    const { config, proxy } = this[EXCHANGE].runtime;
    const path = options.path ?? cookiePath(config.basePath, name);
    const cookie = formatCookie(name, value, { ...options, path }, proxy.isHttps(this.request));
    if (`${cookie};`.indexOf(";") > MAX_COOKIE_SIZE) {
      throw new Error(`The cookie "${name}" is over ${MAX_COOKIE_SIZE} bytes, so browsers would drop it.`);
    }
    setOwnHeader(this[EXCHANGE], this, "set-cookie", cookie);
  }

  /** Throws an `HttpError`. The client sees the message and the details. */
  error(status: number, message?: string, ...details: unknown[]): never {
    throw new HttpError(status, message, details.length > 0 ? details : undefined);
  }

  /** Skips the steps after this one. */
  stopChain(): void {
    this[EXCHANGE].isStopped = true;
  }

  /** Called in place of the verb when the request does not fit a schema. The status is 400 unless it is changed. */
  invalid(error: ValidationError): unknown {
    throw error;
  }

  /** Runs once, after the response, whatever happened. */
  destroy(): unknown {
    return undefined;
  }
}
