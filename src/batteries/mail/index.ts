export type { Address } from "./address.js";
export type { Attachment, Mail, SentMail } from "./message.js";
export { checkMailSettings, outboxOf, provideMail, queueMail, sendMail } from "./provide.js";
export type { MailOptions } from "./mailer.js";
