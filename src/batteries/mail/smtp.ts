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

/** Fails unless every one of `recipients` is accepted. */
export async function transmit(transport: Transport, mail: SentMail, recipients: string[]): Promise<void> {
  const { from, to, cc, replyTo, subject, headers, attachments, messageId, text, html } = mail;
  const message: Nodemailer.SendMailOptions = {
    envelope: { from: bare(from), to: recipients },
    from: forHeader(from),
    to: to.map(forHeader),
    cc: cc.map(forHeader),
    replyTo: replyTo.map(forHeader),
    subject: asWritten(subject),
    headers,
    messageId,
    text,
    html,
    attachments: attachments.map((file) => ({ ...file, content: Buffer.from(file.content, "base64") })),
  };
  const info = await transport.sendMail(message as never).catch((error: unknown) => {
    throw explain(error, mail);
  });
  const [refusal] = (info as { rejectedErrors?: Error[] } | undefined)?.rejectedErrors ?? [];
  if (refusal) throw explain(refusal, mail);
}

/** As an object, it is not parsed again. */
function forHeader(address: Address): { name: string; address: string } {
  return typeof address === "string" ? { name: "", address } : { ...address, name: asWritten(address.name) };
}

/** nodemailer leaves ASCII as it is, and a reader would decode what looks like an encoded word. So it is encoded. */
function asWritten(text: string): string {
  if (!text.includes("=?")) return text;
  return text
    .match(/.{1,11}/gsu)!
    .map((part) => `=?UTF-8?B?${Buffer.from(part).toString("base64")}?=`)
    .join(" ");
}

/** A server may quote a link that it dislikes. That may be a secret, and a job's error is stored and logged. */
function explain(thrown: unknown, { text = "", html = "" }: SentMail): Error {
  const {
    message,
    responseCode = 0,
    command,
  } = toError(thrown) as Error & { responseCode?: number; command?: string };
  const secrets = `${text} ${html}`
    .match(/https?:\/\/[^\s"'<>]+/g)
    ?.flatMap((link) => link.match(/[\w.~%-]{16,}/g) ?? []);
  const reason = (secrets ?? []).reduce((rest, secret) => rest.replaceAll(secret, "…"), message);
  // 530 asks for a password, which an administrator can still set.
  const isFinal =
    responseCode >= 500 && responseCode !== 530 && (command === "RCPT TO" || command === "DATA");
  return new (isFinal ? PermanentError : Error)(`The mail was not sent: ${reason}`);
}
