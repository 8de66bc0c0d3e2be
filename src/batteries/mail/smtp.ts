import type * as Nodemailer from "nodemailer";
import { ConfigError } from "../../index.js";
import { toError } from "../../support/errors.js";
import { optionalPeer } from "../../support/lazy.js";
import { secureSmtpUrl } from "../../support/smtp-url.js";
import { PermanentError } from "../jobs/index.js";
import { bare, type Address } from "./address.js";
import type { SentMail } from "./message.js";

export const nodemailer = optionalPeer<typeof Nodemailer>("nodemailer", "Sending mail");

/** As much of a nodemailer transporter as is used. */
export interface Transport {
  sendMail(message: never): Promise<unknown>;
}

/** With nodemailer's own, a server that does not answer would keep a job's place for minutes. */
const TIMEOUTS = { connectionTimeout: 15_000, socketTimeout: 60_000 };

export function readSmtpUrl(given: string | undefined): string {
  try {
    const url = new URL(secureSmtpUrl(given ?? ""));
    for (const [name, time] of Object.entries(TIMEOUTS))
      if (!url.searchParams.has(name)) url.searchParams.set(name, String(time));
    return url.href;
  } catch {
    // The message leaves the URL out, since it holds the password.
    throw new ConfigError(
      "No mail can be sent without a valid SMTP_URL. Set SMTP_URL, such as smtps://user:password@smtp.example.com.",
    );
  }
}

/** A recipient whom the server did not take. The error is a `PermanentError` if it never will. */
export interface Refusal {
  recipient: string;
  error: Error;
}

/** Gives the recipients who were refused. It rejects if the mail failed as a whole. */
export async function transmit(
  transport: Transport,
  mail: SentMail,
  recipients: string[],
): Promise<Refusal[]> {
  const { from, to, cc, replyTo, subject, headers, attachments, messageId, text, html } = mail;
  const message: Nodemailer.SendMailOptions = {
    envelope: { from: bare(from), to: recipients },
    from: forHeader(from),
    to: to.map(forHeader),
    cc: cc.map(forHeader),
    replyTo: replyTo.map(forHeader),
    subject: asWritten(subject),
    headers: Object.fromEntries(Object.entries(headers).map(([name, value]) => [name, asWritten(value)])),
    messageId,
    text,
    html,
    attachments: attachments.map(forAttachment),
  };
  const result = await transport.sendMail(message as never).catch((error: Outcome & { command?: string }) => {
    if (error?.command === "RCPT TO" && error.rejectedErrors) return error;
    throw explain(error, mail, recipients);
  });
  return ((result as Outcome | undefined)?.rejectedErrors ?? []).map((error) => ({
    recipient: error.recipient,
    error: explain(error, mail, [error.recipient]),
  }));
}

interface Outcome {
  rejectedErrors?: (Error & { recipient: string })[];
}

/** nodemailer leaves ASCII as it is. A reader would decode what looks like an encoded word, and SMTP has no longer lines. */
const NEEDS_ENCODING = /=\?[^?]*\?[bq]\?|\S{900}/i;

/** As an object, it is not parsed again. An invisible character has nodemailer encode a name. */
function forHeader(given: Address): { name: string; address: string } {
  const { name, address } = typeof given === "string" ? { name: "", address: given } : given;
  return { name: NEEDS_ENCODING.test(name) ? `${name}\u2060` : name, address };
}

function forAttachment({
  filename,
  content,
  contentType,
  cid,
}: SentMail["attachments"][number]): Nodemailer.Attachment {
  // A part of these types would be read as more of the mail, with its bytes unencoded.
  const isNested = contentType
    ? /^(?:message|multipart)\//i.test(contentType)
    : /\.(?:eml|mht|mhtml|mime|nws)$/i.test(filename);
  return {
    filename: filename.replaceAll("=?", "=_"),
    content: Buffer.from(content, "base64"),
    contentType: isNested ? "application/octet-stream" : contentType,
    cid,
  };
}

function asWritten(text: string): string {
  if (!NEEDS_ENCODING.test(text)) return text;
  return text
    .match(/.{1,11}/gsu)!
    .map((part) => `=?UTF-8?B?${Buffer.from(part).toString("base64")}?=`)
    .join(" ");
}

/** A server may quote a link that it dislikes. That may be a secret, and a job's error is stored and logged. */
function explain(thrown: unknown, { text = "", html = "" }: SentMail, [first, ...others]: string[]): Error {
  const {
    message,
    responseCode = 0,
    command,
  } = toError(thrown) as Error & { responseCode?: number; command?: string };
  const secrets = `${text} ${html}`
    .match(/https?:\/\/[^\s"'<>]+/g)
    ?.flatMap((link) => link.match(/[\w.~%-]{16,}/g) ?? []);
  const reason = (secrets ?? []).reduce((rest, secret) => rest.replaceAll(secret, "..."), message);
  // 530 asks for a password, which an administrator can still set.
  const isFinal =
    responseCode >= 500 && responseCode !== 530 && (command === "RCPT TO" || command === "DATA");
  return new (isFinal ? PermanentError : Error)(
    `The mail to ${first}${others.length > 0 ? ` and ${others.length} more` : ""} was not sent: ${reason}`,
  );
}
