import type { IncomingMessage } from "node:http";
import { clipped, FirstFew } from "../../support/first-few.js";
import type { Runtime } from "../lifecycle/runtime.js";
import { upperEscapes, withoutPrefix } from "../routing/base-path.js";
import { encodePath } from "../routing/url.js";

/** With the two fields that Express gives a request to a mounted app. */
export type MountedRequest = IncomingMessage & { baseUrl?: string; originalUrl?: string };

/** Gives a request its URL back, for whoever gets it next. */
export type Restore = () => void;

const ORIGIN = /^[a-z]+:\/\/[^/?]*/i;
const unchanged: Restore = () => {};

/**
 * Takes `basePath` off each request, as Express does for a mounted app. Middleware that looks at `request.url`
 * thus guards the same routes under any prefix.
 */
export class Mount {
  readonly #runtime: Runtime;
  readonly #base: string;
  readonly #warnings = new FirstFew();

  /** Undefined where there is neither a prefix nor a proxy that could name one. */
  static for(runtime: Runtime): Mount | undefined {
    const { basePath, trustProxy } = runtime.config;
    return basePath || trustProxy ? new Mount(runtime) : undefined;
  }

  private constructor(runtime: Runtime) {
    this.#runtime = runtime;
    this.#base = encodePath(runtime.config.basePath);
  }

  /** Undefined, and the request is left as it is, if it is outside the prefix. */
  enter(request: MountedRequest): Restore | undefined {
    const taken = this.#takenByProxy(request);
    if (this.#base === "") return unchanged;
    const { url, baseUrl, originalUrl } = request;
    const asked = taken + (baseUrl ?? "") + url!.replace(ORIGIN, "");
    const own = withoutPrefix(this.#base, asked);
    if (own === undefined) {
      this.#explainOutside(request);
      return undefined;
    }
    request.url = own;
    request.baseUrl = this.#base;
    request.originalUrl = originalUrl === undefined ? asked : taken + originalUrl;
    return () => void Object.assign(request, { url, baseUrl, originalUrl });
  }

  /** Links and rooms have one spelling, also outside a request, so the header cannot choose another prefix. */
  #takenByProxy(request: IncomingMessage): string {
    const header = this.#runtime.proxy.prefix(request);
    const prefix = header === undefined ? "" : normalize(header);
    if (prefix === "" || prefix === this.#base) return prefix;
    const { basePath } = this.#runtime.config;
    this.#warn(
      `A proxy sent X-Forwarded-Prefix ${JSON.stringify(clipped(prefix))}, but basePath is ` +
        `${basePath ? `"${basePath}"` : "not set"}, so the header is ignored. Set basePath to the prefix that visitors see.`,
    );
    return "";
  }

  #explainOutside({ headers: { "x-forwarded-prefix": header } }: IncomingMessage): void {
    if (typeof header === "string" && normalize(header) === this.#base)
      this.#warn(
        "A proxy sent X-Forwarded-Prefix but is not trusted, so the header is ignored. Set trustProxy.",
      );
  }

  #warn(message: string): void {
    if (this.#warnings.admits(message)) this.#runtime.log.warn(message);
  }
}

/** A proxy may send the prefix with a last slash, and in escapes or in UTF-8, which Node reads as Latin-1. */
function normalize(header: string): string {
  const escaped = header.replace(/[\x80-\xff]/g, (byte) => `%${byte.charCodeAt(0).toString(16)}`);
  return upperEscapes(escaped).replace(/\/$/, "");
}
