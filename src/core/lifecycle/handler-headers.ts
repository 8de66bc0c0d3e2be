import type { OutgoingHttpHeader, ServerResponse } from "node:http";

/** They explain a refusal, so they stay with one. */
const REFUSAL_HEADERS = new Set(["www-authenticate", "retry-after", "allow"]);

/** The headers that a handler set. They describe its answer, so an error page has only those of middleware. */
export class HandlerHeaders {
  readonly #before = new Map<string, OutgoingHttpHeader | undefined>();
  #beforeVerb: HandlerHeaders | undefined;

  /** Call it before the header, named in lower case, is set. */
  remember(response: ServerResponse, name: string): void {
    if (!this.#before.has(name)) this.#before.set(name, response.getHeader(name));
    this.#beforeVerb?.remember(response, name);
  }

  /** Those set so far are `init()`'s, and stay when the verb rejects its input. */
  beginVerb(): void {
    this.#beforeVerb = new HandlerHeaders();
  }

  undoVerb(response: ServerResponse): void {
    (this.#beforeVerb ?? this).undo(response, false);
  }

  undo(response: ServerResponse, isRefusal: boolean): void {
    for (const [name, before] of this.#before) {
      if (isRefusal && REFUSAL_HEADERS.has(name)) continue;
      if (before === undefined) response.removeHeader(name);
      else response.setHeader(name, before);
    }
  }
}
