import type { IncomingMessage } from "node:http";
import { isRecord } from "../support/json.js";
import { handled, ignore, type MaybePromise } from "../support/maybe.js";
import { decodeDocument } from "../support/text.js";
import { decoderFor } from "./charset.js";
import { LimitError, ParseError } from "./errors.js";
import { mainValue, parameterOf } from "./header-value.js";
import { parseJson } from "./json.js";
import type { Limits } from "./limits.js";
import { maxMultipartSize, MultipartSink, uploadTooLarge, type Form } from "./multipart.js";
import { BodyReader, type BodySink } from "./read-body.js";
import { Spool } from "./uploads.js";
import { parseUrlencoded } from "./urlencoded.js";

const URLENCODED = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data";

/** A request's body, read once on demand and then kept in each form that was asked for. */
export class RequestBody {
  readonly #request: IncomingMessage;
  readonly #limits: Limits;
  readonly #contentType: string;
  #reader: Pick<BodyReader<unknown>, "discard"> | undefined;
  #spool: Spool | undefined;
  #collecting: Promise<unknown> | undefined;
  #bytes: Buffer | undefined;
  #json: Promise<unknown> | undefined;
  #form: Promise<Form> | undefined;

  constructor(request: IncomingMessage, limits: Limits) {
    this.#request = request;
    this.#limits = limits;
    this.#contentType = request.headers["content-type"] ?? "";
  }

  get isForm(): boolean {
    return [URLENCODED, MULTIPART].includes(mainValue(this.#contentType));
  }

  bytes(): Promise<Buffer> {
    return this.#read((bytes) => bytes);
  }

  json(): Promise<unknown> {
    return (this.#json ??= this.#read((bytes) => this.#parseJson(bytes)));
  }

  /** Empty for a body that is not a form. */
  form(): Promise<Form> {
    return (this.#form ??= handled(this.#parseForm()));
  }

  /** Stops a read that nobody waited for, and deletes the uploads. */
  close(): MaybePromise<void> {
    this.#reader?.discard();
    const spool = this.#spool;
    if (spool) return this.#form!.catch(ignore).then(() => spool.remove());
  }

  /** The first reader's promise is the read itself, so the usual request makes only that one. */
  #read<T>(parse: (bytes: Buffer) => T): Promise<T> {
    if (this.#collecting) {
      const parseKept = (error?: unknown): T => {
        if (!this.#bytes) throw error;
        return parse(this.#bytes);
      };
      return handled(this.#collecting.then(parseKept, parseKept));
    }
    try {
      return (this.#collecting = this.#collect((bytes) => parse((this.#bytes = bytes))));
    } catch (error) {
      return handled(Promise.reject(error as Error));
    }
  }

  #collect<T>(finish: (bytes: Buffer) => T): Promise<T> {
    if (this.#reader) {
      throw new Error(
        "A multipart body is not kept once it is parsed. Call payload() before reading the form.",
      );
    }
    if (this.#request.readableEnded) return Promise.resolve(finish(this.#parsedElsewhere()));

    const limit = this.#limits.body;
    if (this.#declaredLength > limit) throw tooLarge(limit);
    const chunks: Buffer[] = [];
    let size = 0;
    return this.#pour({
      write(chunk) {
        if ((size += chunk.length) > limit) throw tooLarge(limit);
        chunks.push(chunk);
      },
      end: () => finish(chunks.length === 1 ? chunks[0]! : Buffer.concat(chunks)),
    });
  }

  #pour<T>(sink: BodySink<T>): Promise<T> {
    const reader = new BodyReader(this.#request, this.#limits.stall, sink);
    this.#reader = reader;
    return reader.result;
  }

  get #declaredLength(): number {
    const { headers } = this.#request;
    return headers["content-encoding"] ? 0 : Number(headers["content-length"] ?? 0);
  }

  /** Express's body parsers drain the stream, and leave their result in `request.body`. */
  #parsedElsewhere(): Buffer {
    const { body } = this.#request as { body?: unknown };
    if (Buffer.isBuffer(body) || typeof body === "string") return Buffer.from(body);
    if (body === undefined) {
      if (!hasBody(this.#request)) return Buffer.alloc(0);
      throw new Error("Other code has read the request's body, and did not leave it in request.body.");
    }
    return Buffer.from(this.isForm ? new URLSearchParams(flatten(body)).toString() : JSON.stringify(body));
  }

  #parseJson(bytes: Buffer): unknown {
    if (bytes.length === 0) throw new ParseError("The body is empty, where JSON was expected.");
    const text = decodeDocument(bytes, parameterOf(this.#contentType, "charset"), decoderFor);
    if (text === undefined)
      throw new ParseError("The body is not UTF-8. Name its charset in the Content-Type.");
    return parseJson(text, this.#limits.depth);
  }

  async #parseForm(): Promise<Form> {
    if (!this.isForm) return { fields: new URLSearchParams(), files: [] };
    if (mainValue(this.#contentType) === URLENCODED) {
      const decode = decoderFor(parameterOf(this.#contentType, "charset"));
      return { fields: parseUrlencoded(await this.bytes(), decode, this.#limits.fields), files: [] };
    }

    if (this.#declaredLength > maxMultipartSize(this.#limits)) throw uploadTooLarge(this.#limits);
    const sink = new MultipartSink(this.#contentType, this.#limits, (this.#spool = new Spool()));
    if (!this.#collecting && !this.#request.readableEnded) return this.#pour(sink);
    await sink.write(await this.bytes());
    return sink.end();
  }
}

function tooLarge(limit: number): LimitError {
  return new LimitError(413, "The body is too large", "body", limit);
}

export function hasBody({ headers }: IncomingMessage): boolean {
  return headers["transfer-encoding"] !== undefined || Number(headers["content-length"] ?? 0) > 0;
}

function flatten(value: unknown, name = ""): [string, string][] {
  if (Array.isArray(value)) return value.flatMap((item) => flatten(item, name));
  if (!isRecord(value)) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, item]) => flatten(item, name ? `${name}[${key}]` : key));
}
