import { randomUUID } from "node:crypto";
import type { TemplateContext, Templates } from "../../index.js";
import { suggest } from "../../support/suggest.js";
import { bare, oneLine, readAddresses, readSender, type Address } from "./address.js";

/** A file that goes with a mail. With `cid`, the HTML can show it as `<img src="cid:…">`. */
export interface Attachment {
  filename: string;
  content: string | Uint8Array;
  contentType?: string;
  cid?: string;
}

type Stem<Name> = Name extends `${infer Rest}.txt` ? Rest : Name;
type Known = Exclude<Stem<keyof Templates>, `${string}${".eta" | ".html" | "#"}${string}`>;

/** A name that is only known at run time is always accepted. */
type MailName<Name extends string> = [keyof Templates] extends [never]
  ? Name
  : string extends Name
    ? Name
    : Name extends Known
      ? Name
      : Known;

type Declared<Name> = Name extends keyof Templates ? Templates[Name] : unknown;
type Needed<Data> = Data extends unknown ? Omit<Data, keyof TemplateContext> & Partial<Data> : never;
type DataMember<Data> = unknown extends Data
  ? { data?: object }
  : {} extends Needed<Data>
    ? { data?: Data }
    : { data: Needed<Data> };

/** What `queueMail` and `sendMail` take. Its body is a template, or else `text`, `html` or both. */
export type Mail<Name extends string = string> = {
  to?: Address | readonly Address[];
  cc?: Address | readonly Address[];
  bcc?: Address | readonly Address[];
  replyTo?: Address | readonly Address[];
  from?: Address;
  subject: string;
  /** "mail/welcome" renders that template as the HTML, and "mail/welcome.txt" as the text. One of them is enough. */
  template?: MailName<Name>;
  text?: string;
  html?: string;
  headers?: Record<string, string>;
  attachments?: readonly Attachment[];
} & NoInfer<
  ({ template: string } | { text: string } | { html: string }) &
    ({ to: unknown } | { cc: unknown } | { bcc: unknown })
> &
  NoInfer<DataMember<Declared<Name> & Declared<`${Name}.txt`>>>;

/** A mail that is checked and rendered. An attachment's content is in base64, so that a job can store it. */
export interface SentMail {
  messageId: string;
  from: Address;
  to: Address[];
  cc: Address[];
  bcc: Address[];
  replyTo: Address[];
  subject: string;
  text?: string;
  html?: string;
  headers: Record<string, string>;
  attachments: (Attachment & { content: string })[];
}

export type Body = Pick<SentMail, "text" | "html">;

const FIELDS = "to cc bcc replyTo from subject template data text html headers attachments".split(" ");
/** These would name other recipients, or change how the mail is read. */
const OWN_HEADER =
  /^(?:to|cc|bcc|from|sender|reply-to|return-path|subject|message-id|mime-version|content-.*|resent-.*)$/i;

/** Checks all of a mail but its body. */
export function readMail(mail: Mail, sender: Address): Omit<SentMail, keyof Body> {
  const unknown = Object.keys(mail).find((field) => !FIELDS.includes(field));
  if (unknown)
    throw new TypeError(`A mail has no field named ${JSON.stringify(unknown)}.${suggest(unknown, FIELDS)}`);
  const from = mail.from === undefined ? sender : readSender(mail.from, "from");
  const message = {
    // It is made once, so a mail that a retry sends again can be known as the same.
    messageId: `<${randomUUID()}@${URL.parse(`http://${bare(from).split("@")[1]}`)?.hostname ?? "localhost"}>`,
    from,
    to: readAddresses(mail.to, "to"),
    cc: readAddresses(mail.cc, "cc"),
    bcc: readAddresses(mail.bcc, "bcc"),
    replyTo: readAddresses(mail.replyTo, "replyTo"),
    subject: oneLine(mail.subject, "subject"),
    headers: Object.fromEntries(Object.entries(mail.headers ?? {}).map(readHeader)),
    attachments: (mail.attachments ?? []).map(readAttachment),
  };
  if (recipientsOf(message).length === 0) throw new TypeError("A mail needs a recipient.");
  return message;
}

export function recipientsOf({ to, cc, bcc }: Pick<SentMail, "to" | "cc" | "bcc">): string[] {
  return [...new Set([...to, ...cc, ...bcc].map(bare))];
}

function readHeader([name, value]: [string, string]): [string, string] {
  if (!/^[a-z][a-z\d-]*$/i.test(name) || OWN_HEADER.test(name))
    throw new TypeError(`A mail cannot be given a header named ${JSON.stringify(name)}.`);
  return [name, oneLine(value, name)];
}

function readAttachment({
  filename,
  content,
  contentType,
  cid,
}: Attachment): SentMail["attachments"][number] {
  // Given an object, nodemailer would read the file or the URL that it names.
  if (typeof content !== "string" && !(content instanceof Uint8Array))
    throw new TypeError("An attachment's content must be text or bytes.");
  return {
    filename: oneLine(filename, "attachments.filename"),
    content: Buffer.from(content).toString("base64"),
    ...(contentType !== undefined && { contentType: oneLine(contentType, "attachments.contentType") }),
    ...(cid !== undefined && { cid: oneLine(cid, "attachments.cid") }),
  };
}
