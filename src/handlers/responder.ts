import { basename, resolve } from "node:path";
import { beginAnswer, setStatus, write, writeHtml, writeStream } from "../core/lifecycle/answer.js";
import { defineBase, EXCHANGE } from "../core/lifecycle/instance.js";
import { attachment, replyWithFile } from "../features/static/file-reply.js";
import type { TemplateArguments, TemplateName } from "../features/templates/declared.js";
import { renderFor } from "../features/templates/shared-data.js";
import { HttpError } from "../http/errors.js";
import { BYTES, JSON_TYPE, TEXT } from "../http/reply.js";
import { asChunk, formatEvent, type Streamable } from "../http/source.js";
import { refuseEmptyPath } from "../support/empty-path.js";
import { encodeLocation } from "../support/escape.js";
import { toJson } from "../support/json.js";
import { BaseHandler } from "./base-handler.js";

export interface SendFileOptions {
  /** The folder that the path may not leave. Always give it when the path holds a client's text. It cannot be empty. */
  root?: string;
  /** Makes the browser save the file, under its own name or this one. */
  download?: boolean | string;
}

/** The ways to answer over HTTP. A body is buffered, so the status, headers and session can still change. */
export abstract class Responder extends BaseHandler {
  static {
    defineBase(this);
  }

  write(bytes: Uint8Array | string): void {
    write(this[EXCHANGE], asChunk(bytes), typeof bytes === "string" ? TEXT : BYTES);
  }

  /** Adds text to the body, as text/plain unless a Content-Type header is set. */
  writeString(text: string): void {
    write(this[EXCHANGE], asChunk(text), TEXT);
  }

  writeJSON(value: unknown): void {
    write(this[EXCHANGE], toJson(value), JSON_TYPE);
  }

  render<Name extends string>(name: TemplateName<Name>, ...data: TemplateArguments<Name>): void;
  render(name: string, data?: object): void {
    const exchange = this[EXCHANGE];
    const { runtime } = exchange;
    writeHtml(exchange, renderFor(runtime.renderer(), runtime.sharers, exchange, this, name, data));
  }

  /**
   * Redirects to `to` with status 303, so that the browser follows with a GET.
   *
   * @example this.redirect(this.app.url("home"));
   */
  redirect(to: string | URL): void {
    this.redirectWithStatus(to, 303);
  }

  redirectWithStatus(to: string | URL, status: number): void {
    if (!(status >= 300 && status < 400))
      throw new RangeError(`A redirect's status must be from 300 to 399, not ${status}.`);
    if (!beginAnswer(this[EXCHANGE])) return;
    setStatus(this[EXCHANGE], status);
    this[EXCHANGE].reply.headers.location = encodeLocation(to.toString());
  }

  /** Sends a file, with ETags and ranges. A file that is not there is a 404. */
  sendFile(path: string, { root, download }: SendFileOptions = {}): void {
    const exchange = this[EXCHANGE];
    if (root !== undefined) refuseEmptyPath(root, "sendFile: root");
    if (root === undefined && path.split(/[/\\]/).includes("..")) throw new HttpError(404);
    if (!beginAnswer(exchange)) return;
    exchange.reply.origin = "file";
    const { request, response, reply, runtime } = exchange;
    const opened = runtime.statics.open(
      root === undefined ? { name: resolve(path) } : { root: resolve(root), name: path },
    );
    const replied = opened.then((file) => {
      if (!file) throw new HttpError(404);
      if (download)
        reply.headers["content-disposition"] = attachment(download === true ? basename(path) : download);
      return replyWithFile(request, response, reply, file, "private, no-cache");
    });
    void exchange.waitFor(replied);
  }

  /** Sends chunks as the client takes them, and closes the source if it leaves. */
  stream(source: Streamable<string | Uint8Array>): void {
    writeStream(this[EXCHANGE], source, asChunk, "stream", BYTES);
  }

  /**
   * Sends server-sent events. An item is a `ServerEvent`, or else the data of one.
   *
   * @example this.sse(async function* () { yield { event: "tick", data: { at: Date.now() } }; }());
   */
  sse(source: Streamable<unknown>): void {
    writeStream(this[EXCHANGE], source, formatEvent, "events", "text/event-stream");
    // These ask compression middleware and nginx not to hold events back.
    Object.assign(this[EXCHANGE].reply.headers, {
      "cache-control": "no-cache, no-transform",
      "x-accel-buffering": "no",
    });
  }
}
