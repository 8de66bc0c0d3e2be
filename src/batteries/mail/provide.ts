import type { StandardSchemaV1 } from "@standard-schema/spec";
import { ConfigError, type App } from "../../index.js";
import { isUnderTest, type Key } from "../../plugin/index.js";
import { toError } from "../../support/errors.js";
import { accessOf, onDatabaseOpen, type Injected, type RawDatabase } from "../database/index.js";
import { enqueue, Job, PermanentError, provideJobs, type EnqueueOptions } from "../jobs/index.js";
import { Mailer, type MailOptions } from "./mailer.js";
import { recipientsOf, type Mail, type SentMail } from "./message.js";

interface Delivery {
  /** Those who have not had it yet. */
  recipients: string[];
  mail: SentMail;
}

const byApp = new WeakMap<App, Mailer>();
const byDatabase = new WeakMap<RawDatabase, Mailer>();

class DeliverMail extends Job {
  static override schema: StandardSchemaV1<Delivery> = {
    "~standard": { version: 1, vendor: "kwiscale", validate: (value) => ({ value: value as Delivery }) },
  };
  /** Nearly four days, as mail servers try among themselves. */
  static override retries = 100;

  async run({ mail, recipients }: Delivery): Promise<void> {
    const mailer = mailerOf(this.app);
    const refusals = await mailer.deliver(mail, recipients);
    const final = refusals.filter(({ error }) => error instanceof PermanentError);
    const groups = [final, refusals.filter((refusal) => !final.includes(refusal))].filter(
      ({ length }) => length > 0,
    );
    if (groups[0]?.length === recipients.length) throw groups[0][0]!.error;
    // Those who were refused get jobs of their own, so that the others are not sent the mail again.
    for (const group of groups)
      await enqueue(this.inject(mailer.database), DeliverMail, {
        recipients: group.map(({ recipient }) => recipient),
        mail,
      });
  }
}

/**
 * Lets an app send mail, through a job queue in `database`.
 *
 * @example provideMail(app, Db, { from: "Tickets <tickets@example.com>" });
 */
export function provideMail(app: App, database: Key<object>, options: MailOptions = {}): void {
  if (byApp.has(app)) throw new ConfigError("provideMail() was called twice for one app.");
  const unknown = Object.keys(options).find((name) => !["from", "url", "transport"].includes(name));
  if (unknown) throw new ConfigError(`provideMail() has no option named ${JSON.stringify(unknown)}.`);
  const mailer = new Mailer(app, database, options);
  provideJobs(app, database, { "kwiscale.mail": DeliverMail });
  onDatabaseOpen(app, database, (opened) => byDatabase.set(opened, mailer));
  byApp.set(app, mailer);
  app.onStop(() => mailer.close());
  // The rest of the site works without mail, so it still starts.
  app.onStart(() => {
    for (const check of mailer.checks) {
      try {
        check();
      } catch (error) {
        app.log.warn(toError(error).message);
      }
    }
  });
}

/**
 * Renders a mail now, and queues its delivery in the transaction of `db`. It is tried until a server takes it.
 *
 * @example await queueMail(db, { to: user.email, subject: "Your ticket", template: "mail/ticket", data: { ticket } });
 */
export async function queueMail<Name extends string = string, Db extends object = object>(
  db: Injected<Db>,
  mail: Mail<Name>,
  options: EnqueueOptions = {},
): Promise<void> {
  const mailer = byDatabase.get(accessOf(db).database);
  if (!mailer) throw new ConfigError("This database has no mail queue. Call provideMail() for it.");
  const composed = await mailer.compose(mail as Mail);
  await enqueue(db as object, DeliverMail, { recipients: recipientsOf(composed), mail: composed }, options);
}

/**
 * Sends a mail at once and stores nothing of it, so it may hold a secret. It rejects if the mail is not taken, so call it
 * from a job.
 *
 * @example await sendMail(this.app, { to: user.email, subject: "Your code", text: code });
 */
export async function sendMail<Name extends string = string>(app: App, mail: Mail<Name>): Promise<void> {
  const mailer = mailerOf(app);
  const composed = await mailer.compose(mail as Mail);
  const [refusal] = await mailer.deliver(composed, recipientsOf(composed));
  if (refusal) throw refusal.error;
}

/** Throws if a setting that mail needs is missing or malformed. Call it before you promise a visitor a mail. */
export function checkMailSettings(app: App): void {
  for (const check of mailerOf(app).checks) check();
}

/**
 * Gives the list of what an app under `testClient` has sent. Queued mail is there once its job has run.
 *
 * @example assert.equal(outboxOf(app)[0].subject, "Your ticket");
 */
export function outboxOf(app: App): SentMail[] {
  if (!isUnderTest(app)) throw new Error("Only a test has an outbox. Call testClient(app) first.");
  return mailerOf(app).outbox;
}

function mailerOf(app: App): Mailer {
  const mailer = byApp.get(app);
  if (mailer) return mailer;
  throw new ConfigError("This app cannot send mail. Call provideMail() in a setup module.");
}
