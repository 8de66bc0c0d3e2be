import { channel } from "node:diagnostics_channel";
import { ConfigError, type App } from "../../index.js";
import { createRenderer, isUnderTest, originOf, type Key, type PluginRenderer } from "../../plugin/index.js";
import { readSender, type Address } from "./address.js";
import { readMail, type Body, type Mail, type SentMail } from "./message.js";
import { nodemailer, readSmtpUrl, transmit, type Refusal, type Transport } from "./smtp.js";

/** What `provideMail` takes. */
export interface MailOptions {
  /** The sender. By default it is the variable MAIL_FROM, or else `no-reply` at the site's host. */
  from?: Address;
  /** The mail server. By default it is the variable SMTP_URL. */
  url?: string;
  /** A transporter of nodemailer, in the place of a URL. */
  transport?: Transport;
}

/** `kwiscale dev` listens here, for its page. */
const sent = channel("kwiscale:mail");

/** Renders and delivers one app's mail. */
export class Mailer {
  readonly outbox: SentMail[] = [];
  /** The token of the database that has its queue. */
  readonly database: Key<object>;
  readonly #app: App;
  readonly #options: MailOptions;
  readonly #from: Address | undefined;
  readonly #html: PluginRenderer;
  readonly #text: PluginRenderer;
  #smtp: (Transport & { close(): void }) | undefined;

  constructor(app: App, database: Key<object>, options: MailOptions) {
    this.database = database;
    const origin = (): string => originOf(app);
    const from = options.from || process.env.MAIL_FROM;
    this.#app = app;
    this.#options = options;
    this.#from = from ? asSetting(() => readSender(from, options.from ? "from" : "MAIL_FROM")) : undefined;
    this.#html = createRenderer(app, { origin });
    this.#text = createRenderer(app, { origin, plainText: true });
  }

  /** Each throws for a setting without which mail cannot be sent. */
  get checks(): (() => unknown)[] {
    return [() => this.#isTest || this.#transport(), () => originOf(this.#app)];
  }

  async compose(mail: Mail): Promise<SentMail> {
    if (typeof mail !== "object" || mail === null)
      throw new TypeError("A mail is an object, with to and subject.");
    const from = mail.from ?? this.#from ?? defaultSender(originOf(this.#app));
    return { ...readMail(mail, from), ...(await this.#bodyOf(mail)) };
  }

  async deliver(mail: SentMail, recipients: string[]): Promise<Refusal[]> {
    if (this.#isTest) {
      this.outbox.push(mail);
      return [];
    }
    const transport = this.#transport();
    const refusals = transport ? await transmit(transport, mail, recipients) : [];
    if (!transport) {
      const body = (mail.text ?? mail.html)!.trim().replace(/\s*\n\s*/g, " ");
      this.#app.log.info(`Mail to ${recipients.join(", ")}: ${mail.subject}. ${body}`);
    }
    if (refusals.length < recipients.length) sent.publish(mail);
    return refusals;
  }

  close(): void {
    this.#smtp?.close();
  }

  get #isTest(): boolean {
    const answer = isUnderTest(this.#app);
    if (answer !== undefined) return answer;
    throw new ConfigError("In a test, call testClient(app) before sending mail, or it would really be sent.");
  }

  /** Outside production, mail needs no settings: it is printed to the log. */
  #transport(): Transport | undefined {
    const { transport, url } = this.#options;
    const { SMTP_URL, NODE_ENV } = process.env;
    if (transport || (!url && !SMTP_URL && NODE_ENV !== "production")) return transport;
    if (this.#smtp) return this.#smtp;
    const address = readSmtpUrl(url || SMTP_URL);
    return (this.#smtp = nodemailer().createTransport(address));
  }

  async #bodyOf({ template, data, text, html }: Mail): Promise<Body> {
    if ([template, text, html].some((part) => part !== undefined && typeof part !== "string"))
      throw new TypeError("A mail's template, text and html must be text.");
    if (template === undefined) {
      if (text !== undefined || html !== undefined) return { text, html };
      throw new TypeError("A mail needs a template, text or html.");
    }
    if (template.endsWith(".txt"))
      throw new TypeError(`Name the template ${JSON.stringify(template)} without ".txt".`);
    const hasText = this.#text.has(`${template}.txt`);
    return {
      text: text ?? (hasText ? await this.#text.render(`${template}.txt`, data) : undefined),
      // With neither, the engine says what is missing.
      html:
        html ?? (!hasText || this.#html.has(template) ? await this.#html.render(template, data) : undefined),
    };
  }
}

function defaultSender(origin: string): string {
  const { hostname } = new URL(origin);
  return `no-reply@${/^[\d.]+$|[:_]/.test(hostname) ? "localhost" : hostname}`;
}

function asSetting<T>(read: () => T): T {
  try {
    return read();
  } catch (error) {
    throw new ConfigError((error as Error).message);
  }
}
