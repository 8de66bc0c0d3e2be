import { isIPv4 } from "node:net";
import { ConfigError } from "./errors.js";

/**
 * Gives an SMTP URL with which nodemailer sends its password only over TLS. By itself, nodemailer signs in over a
 * plain connection if the server offers no STARTTLS, and anyone on the way can remove that offer. A URL stays as it is
 * if it has no password, names a loopback host, or asks for a plain connection with `?requireTLS=false`.
 *
 * @example await createTransport(secureSmtpUrl(process.env.SMTP_URL)).sendMail(mail);
 */
export function secureSmtpUrl(smtpUrl: string): string {
  const url = URL.parse(smtpUrl);
  // The message leaves the URL out, since it holds the password.
  if (!url?.hostname || !/^smtps?:$/.test(url.protocol))
    throw new ConfigError("An SMTP URL must read like smtps://user:password@smtp.example.com.");

  const options = url.searchParams;
  // Nodemailer lets a service replace the URL's host and scheme, and a proxy has a loopback of its own.
  const isDirect = !options.has("service") && !options.has("proxy");
  const isSafe = isDirect && (url.protocol === "smtps:" || isLoopback(url.hostname));
  if (isSafe || !(url.username || url.password) || allowsPlainText(options)) return smtpUrl;
  options.set("requireTLS", "true");
  return url.href;
}

function isLoopback(host: string): boolean {
  return isIPv4(host)
    ? host.startsWith("127.")
    : /^(?:localhost\.?|\[::1\]|\[::ffff:7f\w\w:\w+\])$/i.test(host);
}

/** Only a plain yes or no counts: nodemailer also reads an empty value as false, and "no" as true. */
function allowsPlainText(options: URLSearchParams): boolean {
  const says = (name: string, answer: RegExp): boolean => answer.test(options.get(name) ?? "");
  return (
    says("requireTLS", /^(?:false|0)$/) ||
    says("ignoreTLS", /^(?:true|1)$/) ||
    says("opportunisticTLS", /^(?:true|1)$/)
  );
}
