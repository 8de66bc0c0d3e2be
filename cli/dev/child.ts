import { subscribe } from "node:diagnostics_channel";
import type { SentMail } from "../../src/tooling.js";
import { findAdvisories } from "../advisories/find.js";
import { heedAdvisories } from "../advisories/at-start.js";
import { writeDeclarations } from "../check/declarations.js";
import { Project } from "../check/project.js";
import { describeError, loadApp, type Options } from "../project.js";
import { exitOnSignals } from "../commands/serve.js";
import { databasesOf, reasonToSpare } from "../schema/databases.js";
import { LiveReload } from "./live-reload.js";
import { keep, MAIL_PATH, withMailPage, type KeptMail } from "./mail-page.js";

// The process that `kwiscale dev` runs the app in.

export type ChildMessage = { port: number } | { error: string } | { mail: KeptMail };
export type SupervisorMessage = "reload" | { mails: KeptMail[] };

const options = JSON.parse(process.argv[2]!) as Options;
process.on("disconnect", () => process.exit());
process.setSourceMapsEnabled(true);

// The supervisor keeps them, so that they outlast a restart.
let mails: KeptMail[] = [];
let mailPage = MAIL_PATH;
subscribe("kwiscale:mail", (sent) => {
  const mail = { ...(sent as SentMail), sentAt: new Date().toISOString() };
  if (!mails.some(({ messageId }) => messageId === mail.messageId))
    console.log(`A mail was sent. See it at ${mailPage}`);
  mails = keep(mails, mail);
  if (process.connected) process.send!({ mail } satisfies ChildMessage);
});

try {
  const app = await loadApp(options, { debug: true, staticCache: false });
  heedAdvisories(app, findAdvisories(app, options.config!));
  for (const database of databasesOf(app))
    if (database.migrationsDir && !reasonToSpare(database, false)) database.keepNewestEditable();
  const { server, url, port } = await app.internals.service.listenOrStop(options.listen);
  const live = new LiveReload();
  const serve = withMailPage(live.wrap(app.serveHTTP, app.config.basePath), () => mails);
  server.removeAllListeners("request").on("request", serve);
  mailPage = url + MAIL_PATH;
  exitOnSignals(app);
  for (const signal of ["SIGINT", "SIGTERM"]) process.on(signal, () => live.hangUp());

  const declare = (): void => {
    try {
      writeDeclarations(new Project(app, options.config!));
    } catch (error) {
      app.log.warn({ err: error }, "The declarations for editors could not be written.");
    }
  };
  declare();
  process.on("message", (message: SupervisorMessage) => {
    if (message !== "reload") return void (mails = mails.reduceRight(keep, message.mails));
    declare();
    live.reload();
  });
  process.send!({ port } satisfies ChildMessage);
  console.log(`Listening on ${url}`);
} catch (error) {
  const text = describeError(error);
  console.error(`kwiscale: ${text}`);
  process.send!({ error: text } satisfies ChildMessage, () => process.exit(1));
}
