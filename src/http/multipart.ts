import { inTurn, type MaybePromise } from "../support/maybe.js";
import type { Decode } from "../support/text.js";
import { ByteCollector } from "./byte-collector.js";
import { decoderFor } from "./charset.js";
import { LimitError, ParseError } from "./errors.js";
import { parameterOf } from "./header-value.js";
import type { SizeLimits } from "./limits.js";
import { MultipartScanner, type MultipartEvent } from "./multipart-scanner.js";
import { readPartHeaders, type PartHeaders } from "./part-headers.js";
import { isPastCompressed, type BodySink } from "./read-body.js";
import type { Spool, Upload } from "./uploads.js";
import { tooManyFields } from "./urlencoded.js";

export interface Form {
  fields: URLSearchParams;
  files: [field: string, file: Upload][];
}

/** What is left of a form whose files were too large. */
export interface FormRest {
  form: Form;
  /** The field whose file passed the limit, and those of the files after it. */
  dropped: Set<string>;
  /** The body was not read to its end, so fields may be missing. */
  isCut: boolean;
}

/** The usual 413, with what a page needs to show the form again. */
export class OversizedUpload extends LimitError {
  readonly rest: FormRest;
  /** The message to show beside the field. */
  readonly advice: string;

  constructor(limit: number, rest: FormRest) {
    super(413, "The upload is too large", "upload", limit);
    this.rest = rest;
    this.advice =
      rest.form.files.length > 0
        ? `These files are too large. Together they may be up to ${sizeInWords(limit)}.`
        : `This file is too large. It may be up to ${sizeInWords(limit)}.`;
  }
}

/** How much is read and thrown away, to reach the fields that follow a file that is too large. */
const MAX_SKIPPED = 256 * 2 ** 20;

/** How many times its compressed size an upload may be, beyond the `limits.body` that any body may reach. */
const MAX_EXPANSION = 200;

/** Reads a multipart form: text into memory, files onto disk, counting every byte as it comes. */
export class MultipartSink implements BodySink<Form> {
  readonly #form: Form = { fields: new URLSearchParams(), files: [] };
  readonly #scanner: MultipartScanner;
  readonly #charset: string | undefined;
  readonly #limits: SizeLimits;
  readonly #spool: Spool;
  readonly #used = { all: 0, text: 0, files: 0, parts: 0 };
  readonly #decoders = new Map<string | undefined, Decode>();
  readonly #text = new ByteCollector();
  readonly #keepsRest: boolean;
  readonly #dropped = new Set<string>();
  #part!: PartHeaders;
  #isSpooled = false;
  #base64Rest = "";

  /** `keepsRest`: a file that is too large fails with an `OversizedUpload`, once the other fields are read. */
  constructor(contentType: string, limits: SizeLimits, spool: Spool, keepsRest = false) {
    const boundary = parameterOf(contentType, "boundary");
    if (!boundary) throw new ParseError("The multipart Content-Type names no boundary.");
    this.#scanner = new MultipartScanner(boundary);
    this.#charset = parameterOf(contentType, "charset");
    this.#limits = limits;
    this.#spool = spool;
    this.#keepsRest = keepsRest;
  }

  write(chunk: Buffer): MaybePromise<void> {
    // Bytes before the first part and after the last belong to no field, but must end too.
    this.#used.all += chunk.length;
    if (this.#used.all > maxMultipartSize(this.#limits) + (this.#keepsRest ? MAX_SKIPPED : 0))
      throw this.#dropped.size > 0 ? this.#oversized(true) : uploadTooLarge(this.#limits);
    return inTurn(this.#scanner.scan(chunk), (event) => this.#handle(event));
  }

  checkCompressed(size: number): void {
    const { body } = this.#limits;
    if (isPastCompressed(size, maxMultipartSize(this.#limits))) throw uploadTooLarge(this.#limits);
    if (this.#used.all > body + size * MAX_EXPANSION) {
      const what = `The upload expands to over ${MAX_EXPANSION} times its compressed size, and past the size of any other body`;
      throw new LimitError(413, what, "body", body);
    }
  }

  end(): Form {
    if (!this.#scanner.isComplete && this.#used.all > 0)
      throw new ParseError("The multipart body ends too early.");
    if (this.#dropped.size > 0) throw this.#oversized(false);
    return this.#form;
  }

  #oversized(isCut: boolean): OversizedUpload {
    return new OversizedUpload(this.#limits.upload, { form: this.#form, dropped: this.#dropped, isCut });
  }

  #handle(event: MultipartEvent): MaybePromise<void> {
    if (event.name === "partEnd") return this.#endPart();
    if (event.name === "headers") return this.#beginPart(event.bytes);
    const bytes = this.#part.isBase64 ? this.#fromBase64(event.bytes) : event.bytes;
    if (bytes.length > 0) return this.#addData(bytes);
  }

  /** Each part may name a charset, and a decoder is slow to make. */
  readonly #decoderFor = (charset = this.#charset): Decode => {
    const label = charset?.trim().toLowerCase();
    if (!this.#decoders.has(label)) this.#decoders.set(label, decoderFor(charset));
    return this.#decoders.get(label)!;
  };

  #beginPart(headers: Buffer): MaybePromise<void> {
    this.#part = readPartHeaders(this.#decoderFor()(headers), this.#decoderFor);
    this.#isSpooled = false;
    this.#base64Rest = "";
    this.#countText(this.#part.field.length);

    if (this.#part.fileName && this.#dropped.size === 0) return this.#beginFile();
    if (++this.#used.parts > this.#limits.fields) throw tooManyFields(this.#limits.fields);
  }

  #beginFile(): Promise<void> {
    const { files } = this.#limits;
    if (this.#form.files.length === files)
      throw new LimitError(413, "There are too many files", "files", files);
    this.#isSpooled = true;
    return this.#spool.begin();
  }

  #addData(bytes: Buffer): MaybePromise<void> {
    if (this.#part.fileName === undefined) {
      this.#countText(bytes.length);
      this.#text.add(bytes);
      return;
    }
    this.#used.files += bytes.length;
    if (this.#used.files > this.#limits.upload) return this.#dropFile();
    if (this.#isSpooled) return this.#spool.append(bytes);
    // No name, but content: a file all the same.
    return this.#beginFile().then(() => this.#spool.append(bytes));
  }

  #dropFile(): void {
    if (!this.#keepsRest) throw uploadTooLarge(this.#limits);
    this.#dropped.add(this.#part.field);
    this.#isSpooled = false;
  }

  #endPart(): MaybePromise<void> {
    const { field, fileName, type } = this.#part;
    if (fileName === undefined) {
      const decode = this.#decoderFor(parameterOf(type ?? "", "charset"));
      this.#form.fields.append(field, decode(this.#text.take()));
    } else if (this.#isSpooled) {
      return this.#spool.finish(baseName(fileName), type ?? "application/octet-stream").then((file) => {
        this.#form.files.push([field, file]);
      });
    }
  }

  #countText(length: number): void {
    this.#used.text += length;
    const { body } = this.#limits;
    if (this.#used.text > body) throw new LimitError(413, "The form's text is too large", "body", body);
  }

  #fromBase64(bytes: Buffer): Buffer {
    const text = this.#base64Rest + withoutSpaces(bytes).toString("latin1");
    const whole = text.length - (text.length % 4);
    this.#base64Rest = text.slice(whole);
    return Buffer.from(text.slice(0, whole), "base64");
  }
}

/** The largest whole body: files, text, and room for each part's boundary and headers. */
export function maxMultipartSize({ upload, body, fields, files }: SizeLimits): number {
  return upload + body + (fields + files) * 512;
}

export function uploadTooLarge({ upload }: SizeLimits): LimitError {
  return new LimitError(413, "The upload is too large", "upload", upload);
}

/** Rounded down, so that a file of the size that is named fits. */
function sizeInWords(bytes: number): string {
  const units = ["bytes", "KB", "MB", "GB"];
  const power = units.findLastIndex((_, index) => index === 0 || bytes >= 1024 ** index);
  return `${Math.floor((bytes / 1024 ** power) * 10) / 10} ${units[power]}`;
}

function withoutSpaces(bytes: Buffer): Buffer {
  const kept = Buffer.allocUnsafe(bytes.length);
  let length = 0;
  for (let at = 0; at < bytes.length; at++) if (bytes[at]! > 0x20) kept[length++] = bytes[at]!;
  return kept.subarray(0, length);
}

function baseName(fileName: string): string {
  const start = Math.max(fileName.lastIndexOf("/"), fileName.lastIndexOf("\\")) + 1;
  const name = fileName.slice(start).replace(/\p{Cc}+/gu, "");
  return /^\.{0,2}$/.test(name) ? "unnamed" : name;
}
