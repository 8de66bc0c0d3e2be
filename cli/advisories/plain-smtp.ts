import { secureSmtpUrl } from "../../src/tooling.js";
import { findingAt, type Finding, type Scope } from "./modules.js";

const MESSAGE =
  'This line lets the SMTP password go in the clear to a server that offers no STARTTLS. Write createTransport(secureSmtpUrl(SMTP_URL)), with secureSmtpUrl from "kwiscale/auth".';

const BARE_URL =
  /\bcreateTransport\s*\(\s*(?:process\s*\.\s*env\s*\.\s*)?SMTP_URL\s*(?:!|as string)?\s*[,)]/g;

/** The mail.ts that `new auth` wrote in version 0.2. */
export function findPlainSmtp({ modules }: Scope): Finding[] {
  return modules
    .filter(({ text }) => !/requireTLS|secureSmtpUrl\s*\(/.test(text))
    .flatMap((module) =>
      [...module.text.matchAll(BARE_URL)].map(({ index }) => findingAt(module, index, MESSAGE)),
    );
}

/** That mail.ts reads the variable for each mail, so this keeps the password safe until the line is changed. */
export function secureSmtpVariable(): void {
  try {
    process.env.SMTP_URL &&= secureSmtpUrl(process.env.SMTP_URL);
  } catch {
    // The app reports a malformed URL itself, and sends nothing to it.
  }
}
