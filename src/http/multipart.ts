import { inTurn, type MaybePromise } from "../support/maybe.js";
import { decoderFor } from "./charset.js";
import { LimitError, ParseError } from "./errors.js";
import { parameterOf } from "./header-value.js";
import type { SizeLimits } from "./limits.js";
import { multipartTokenizer, type MultipartEvent } from "./multipart-events.js";
import type { BodySink } from "./read-body.js";
import type { Spool, Upload } from "./uploads.js";
import { percentDecode, tooManyFields } from "./urlencoded.js";

export interface Form {
  fields: URLSearchParams;
  files: [field: string, file: Upload][];
}

interface Part {
  field: string;
  /** Undefined for a text field, and empty for a file input that was left alone. */
  fileName: string | undefined;
  type: string | undefined;
  isBase64: boolean;
  text: Buffer[];
  isSpooled: boolean;
}

const MAX_PART_HEADERS = 16 * 1024;

/** Reads a multipart form: text into memory, files onto disk, counting every byte as it comes. */
export class MultipartSink implements BodySink<Form> {
  readonly #form: Form = { fields: new URLSearchParams(), files: [] };
  readonly #tokenize: (chunk: Buffer) => MultipartEvent[];
  readonly #charset: string | undefined;
  readonly #limits: SizeLimits;
  readonly #spool: Spool;
  readonly #used = { all: 0, text: 0, files: 0, parts: 0 };
  #headers = "";
  #lastEvent = "";
  #part!: Part;
  #base64Rest = "";
  #isComplete = false;

  constructor(contentType: string, limits: SizeLimits, spool: Spool) {
    const boundary = parameterOf(contentType, "boundary");
    if (!boundary) throw new ParseError("The multipart Content-Type names no boundary.");
    this.#tokenize = multipartTokenizer(boundary);
    this.#charset = parameterOf(contentType, "charset");
    this.#limits = limits;
    this.#spool = spool;
  }

  write(chunk: Buffer): MaybePromise<void> {
    // Bytes before the first part and after the last belong to no field, but must end too.
    this.#used.all += chunk.length;
    if (this.#used.all > maxMultipartSize(this.#limits)) throw uploadTooLarge(this.#limits);
    if (this.#isComplete) return;
    return inTurn(this.#tokenize(chunk), (event) => this.#handle(event));
  }

  end(): Form {
    if (!this.#isComplete && this.#used.all > 0) throw new ParseError("The multipart body ends too early.");
    return this.#form;
  }

  #handle({ name, pieces }: MultipartEvent): MaybePromise<void> {
    const bytes = pieces.length === 1 ? pieces[0]! : Buffer.concat(pieces);
    const previous = this.#lastEvent;
    this.#lastEvent = name;
    switch (name) {
      case "partBegin":
        this.#headers = "";
        return;
      case "headerField":
      case "headerValue":
      case "headerEnd":
        if (previous === "headerField" && name !== previous) this.#headers += ":";
        return this.#addToHeaders(name === "headerEnd" ? "\n" : bytes.toString("latin1"));
      case "headersEnd":
        return this.#beginPart();
      case "partData":
        return this.#addData(this.#part.isBase64 ? this.#fromBase64(bytes) : bytes);
      case "partEnd":
        return this.#endPart();
      case "end":
        this.#isComplete = true;
    }
  }

  #addToHeaders(text: string): void {
    this.#headers += text;
    if (this.#headers.length > MAX_PART_HEADERS) {
      throw new ParseError(`The headers of a multipart part are over ${MAX_PART_HEADERS} bytes.`);
    }
  }

  #beginPart(): MaybePromise<void> {
    const lines = decoderFor(this.#charset)(Buffer.from(this.#headers, "latin1")).split("\n");
    const header = (name: string): string | undefined =>
      lines
        .find((line) => line.toLowerCase().startsWith(`${name}:`))
        ?.slice(name.length + 1)
        .trim();

    const disposition = header("content-disposition") ?? "";
    const field = parameterOf(disposition, "name");
    if (field === undefined) throw new ParseError("A multipart part has no name.");
    this.#part = {
      field: unescapeName(field),
      fileName: fileNameOf(disposition),
      type: header("content-type"),
      isBase64: header("content-transfer-encoding")?.toLowerCase() === "base64",
      text: [],
      isSpooled: false,
    };
    this.#base64Rest = "";
    this.#countText(field.length);

    if (this.#part.fileName) return this.#beginFile();
    if (++this.#used.parts > this.#limits.fields) throw tooManyFields(this.#limits.fields);
  }

  #beginFile(): Promise<void> {
    const { files } = this.#limits;
    if (this.#form.files.length === files)
      throw new LimitError(413, "There are too many files", "files", files);
    this.#part.isSpooled = true;
    return this.#spool.begin();
  }

  #addData(bytes: Buffer): MaybePromise<void> {
    if (this.#part.fileName === undefined) {
      this.#countText(bytes.length);
      this.#part.text.push(Buffer.from(bytes));
      return;
    }
    this.#used.files += bytes.length;
    if (this.#used.files > this.#limits.upload) throw uploadTooLarge(this.#limits);
    if (this.#part.isSpooled) return this.#spool.append(bytes);
    // No name, but content: a file all the same.
    return this.#beginFile().then(() => this.#spool.append(bytes));
  }

  #endPart(): MaybePromise<void> {
    const { field, fileName, type, text, isSpooled } = this.#part;
    if (fileName === undefined) {
      const decode = decoderFor(parameterOf(type ?? "", "charset") ?? this.#charset);
      this.#form.fields.append(field, decode(Buffer.concat(text)));
    } else if (isSpooled) {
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
    const text = this.#base64Rest + bytes.toString("latin1").replace(/\s/g, "");
    const whole = text.length - (text.length % 4);
    this.#base64Rest = text.slice(whole);
    return Buffer.from(text.slice(0, whole), "base64");
  }
}

/** Files, text, and room for each part's boundary and headers. */
export function maxMultipartSize({ upload, body, fields, files }: SizeLimits): number {
  return upload + body + (fields + files) * 512;
}

export function uploadTooLarge({ upload }: SizeLimits): LimitError {
  return new LimitError(413, "The upload is too large", "upload", upload);
}

function fileNameOf(disposition: string): string | undefined {
  const [, charset, encoded] =
    /^([\w-]+)'[\w-]*'(.*)$/.exec(parameterOf(disposition, "filename*") ?? "") ?? [];
  if (encoded) return decoderFor(charset)(percentDecode(encoded));
  const plain = parameterOf(disposition, "filename");
  return plain && unescapeName(plain);
}

// The only three escapes that browsers write into a name.
function unescapeName(name: string): string {
  return name.replace(/%(?:22|0D|0A)/g, decodeURIComponent);
}

function baseName(fileName: string): string {
  const name = fileName
    .split(/[/\\]/)
    .at(-1)!
    .replace(/\p{Cc}/gu, "");
  return /^\.{0,2}$/.test(name) ? "unnamed" : name;
}
