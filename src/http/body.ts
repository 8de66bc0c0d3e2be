import type { IncomingMessage } from "node:http";
import { isRecord } from "../support/json.js";
import { handled, ignore, type MaybePromise } from "../support/maybe.js";
import { decodeDocument } from "../support/text.js";
import { ByteCollector } from "./byte-collector.js";
import { decoderFor } from "./charset.js";
import { LimitError, ParseError } from "./errors.js";
import { mainValue, parameterOf } from "./header-value.js";
import { parseJson } from "./json.js";
import type { Limits } from "./limits.js";
import { maxMultipartSize, MultipartSink, uploadTooLarge, type Form } from "./multipart.js";
import { BodyReader, isPastCompressed, type BodySink } from "./read-body.js";
import { Spool } from "./uploads.js";
import { parseUrlencoded } from "./urlencoded.js";

const URLENCODED = "application/x-www-form-urlencoded";
const MULTIPART = "multipart/form-data";

/** A request's body, read once on demand and then kept in each form that was asked for. */
export class RequestBody {
  readonly #request: IncomingMessage;
  readonly #limits: Limits;
  readonly #contentType: string;
  readonly #keepsRest: boolean;
  #reader: Pick<BodyReader<unknown>, "discard"> | undefined;
  #spool: Spool | undefined;
  #collecting: Promise<unknown> | undefined;
  #bytes: Buffer | undefined;
  /** Other code decoded the body, so its bytes are UTF-8 now, whatever they were sent as. */
  #isRecoded = false;
  #json: Promise<unknown> | undefined;
  #form: Promise<Form> | undefined;

  /** `keepsRest`: reads on past a file that is too large. Never in a compressed body, where that is costly. */
  constructor(request: IncomingMessage, limits: Limits, keepsRest = false) {
    this.#request = request;
    this.#limits = limits;
    this.#keepsRest = keepsRest && !request.headers["content-encoding"];
    this.#contentType = request.headers["content-type"] ?? "";
  }

  get isForm(): boolean {
    return [URLENCODED, MULTIPART].includes(mainValue(this.#contentType));
  }

  /** Whether anything has begun to read it through this object. */
  get isAskedFor(): boolean {
    return (this.#collecting ?? this.#form) !== undefined;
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
    const chunks = new ByteCollector();
    return this.#pour({
      write(chunk) {
        if (chunks.size + chunk.length > limit) throw tooLarge(limit);
        chunks.add(chunk);
      },
      checkCompressed(size) {
        if (isPastCompressed(size, limit)) throw tooLarge(limit);
      },
      end: () => finish(chunks.take()),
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

  get #charset(): string | undefined {
    return this.#isRecoded ? undefined : parameterOf(this.#contentType, "charset");
  }

  /** Express's body parsers drain the stream, and leave their result in `request.body`. */
  #parsedElsewhere(): Buffer {
    const { body } = this.#request as { body?: unknown };
    this.#isRecoded = !Buffer.isBuffer(body);
    if (Buffer.isBuffer(body) || typeof body === "string") return Buffer.from(body);
    if (body === undefined) {
      if (!hasBody(this.#request)) return Buffer.alloc(0);
      throw new Error("Other code has read the request's body, and did not leave it in request.body.");
    }
    return Buffer.from(this.isForm ? new URLSearchParams(flatten(body)).toString() : JSON.stringify(body));
  }

  #parseJson(bytes: Buffer): unknown {
    if (bytes.length === 0) throw new ParseError("The body is empty, where JSON was expected.");
    const text = decodeDocument(bytes, this.#charset, decoderFor);
    if (text === undefined)
      throw new ParseError("The body is not UTF-8. Name its charset in the Content-Type.");
    return parseJson(text, this.#limits.depth);
  }

  async #parseForm(): Promise<Form> {
    if (!this.isForm) return { fields: new URLSearchParams(), files: [] };
    if (mainValue(this.#contentType) === URLENCODED) {
      const bytes = await this.bytes();
      return { fields: parseUrlencoded(bytes, decoderFor(this.#charset), this.#limits.fields), files: [] };
    }

    if (!this.#keepsRest && this.#declaredLength > maxMultipartSize(this.#limits))
      throw uploadTooLarge(this.#limits);
    this.#spool = new Spool();
    const sink = new MultipartSink(this.#contentType, this.#limits, this.#spool, this.#keepsRest);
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

/** A list of plain values repeats its name. Any other needs indexes, to keep each row's fields together. */
function flatten(value: unknown, name = ""): [string, string][] {
  if (Array.isArray(value)) {
    const hasRows = value.some((item) => typeof item === "object" && item !== null);
    return value.flatMap((item, index) => flatten(item, hasRows ? `${name}[${index}]` : name));
  }
  if (!isRecord(value)) return [[name, String(value)]];
  return Object.entries(value).flatMap(([key, item]) => flatten(item, name ? `${name}[${key}]` : key));
}
