import type { App } from "kwiscale";

export interface Mail {
  to: string;
  subject: string;
  text: string;
}

/** Outside production, mail needs no settings: it is printed to the log. */
export function checkMailSettings() {
  const { NODE_ENV, SMTP_URL } = process.env;
  if (!SMTP_URL && NODE_ENV !== "production") return;
  // Nodemailer's own complaint would put the password in the log.
  if (!SMTP_URL || !/^smtps?:\/\//i.test(SMTP_URL) || !URL.canParse(SMTP_URL)) {
    throw new Error("No mail can be sent. Set SMTP_URL, such as smtps://user:password@smtp.example.com.");
  }
}

/** The rest of the site works without mail, so it still starts. */
export function warnOfMissingMailSettings(app: App) {
  const missing = ["SMTP_URL", "ORIGIN"].filter((name) => !process.env[name]);
  if (process.env.NODE_ENV === "production" && missing.length > 0) {
    app.log.warn(`Passwords cannot be reset without ${missing.join(" and ")}.`);
  }
}

export async function sendMail(app: App, mail: Mail) {
  checkMailSettings();
  const { SMTP_URL, MAIL_FROM, ORIGIN } = process.env;
  if (!SMTP_URL) return app.log.info(`Mail to ${mail.to}: ${mail.subject}. ${mail.text}`);

  const { createTransport } = await import("nodemailer");
  const from = MAIL_FROM || `no-reply@${ORIGIN ? new URL(ORIGIN).hostname : "localhost"}`;
  await createTransport(SMTP_URL).sendMail({ from, ...mail });
}
