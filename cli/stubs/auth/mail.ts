import type { App } from "kwiscale";
import { secureSmtpUrl } from "kwiscale/auth";

export interface Mail {
  to: string;
  subject: string;
  text: string;
}

/** Outside production, mail needs no settings: it is printed to the log. */
function canSendMail() {
  const { NODE_ENV, SMTP_URL } = process.env;
  return SMTP_URL ? /^smtps?:\/\//i.test(SMTP_URL) && URL.canParse(SMTP_URL) : NODE_ENV !== "production";
}

/** Nodemailer's own complaint would put the password in the log. */
export function checkMailSettings() {
  if (canSendMail()) return;
  throw new Error("No mail can be sent. Set SMTP_URL, such as smtps://user:password@smtp.example.com.");
}

/** The rest of the site works without mail, so it still starts. */
export function warnOfMissingMailSettings(app: App) {
  const { NODE_ENV, ORIGIN } = process.env;
  if (!canSendMail()) app.log.warn("Passwords cannot be reset without a valid SMTP_URL.");
  if (NODE_ENV === "production" && !ORIGIN) app.log.warn("Passwords cannot be reset without ORIGIN.");
}

export async function sendMail(app: App, mail: Mail) {
  checkMailSettings();
  const { SMTP_URL, MAIL_FROM, ORIGIN } = process.env;
  if (!SMTP_URL) return app.log.info(`Mail to ${mail.to}: ${mail.subject}. ${mail.text}`);

  const { createTransport } = await import("nodemailer");
  const from = MAIL_FROM || `no-reply@${ORIGIN ? new URL(ORIGIN).hostname : "localhost"}`;
  await createTransport(secureSmtpUrl(SMTP_URL)).sendMail({ from, ...mail });
}
