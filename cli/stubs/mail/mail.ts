import type { App } from "kwiscale";
import { provideMail } from "kwiscale/mail";
import { Db } from "./database.js";

/** It reads SMTP_URL, MAIL_FROM and ORIGIN. Outside production it needs none of them, and prints mail to the log. */
export default function setup(app: App) {
  provideMail(app, Db);
}
