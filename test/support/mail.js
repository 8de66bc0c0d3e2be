import { once } from "node:events";
import { buffer } from "node:stream/consumers";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";
import { onTestFinished } from "vitest";

/** A mail server on loopback that takes any password, also in the clear, and notes how each one came. */
export async function mailServer(options = { disabledCommands: ["STARTTLS"] }) {
  const seen = { logins: [], mails: 0 };
  const server = new SMTPServer({
    allowInsecureAuth: true,
    authOptional: true,
    disableReverseLookup: true,
    onAuth({ username, password }, { secure }, done) {
      seen.logins.push({ password, secure });
      done(null, { user: username });
    },
    onData(stream, _session, done) {
      stream.resume().on("end", () => {
        seen.mails++;
        done();
      });
    },
    ...options,
  });
  // A client that gives up resets its connection.
  server.on("error", () => {});
  await once(server.listen(0, "127.0.0.1"), "listening");
  onTestFinished(() => new Promise((resolve) => server.close(resolve)));
  return { seen, port: server.server.address().port };
}

/** A mail server that keeps what it takes, as another library reads it. `refuse` may give a code for a recipient or a mail. */
export async function mailbox(refuse = () => undefined) {
  const mails = [];
  const answer = (done, [responseCode, text] = []) =>
    done(responseCode && Object.assign(new Error(text), { responseCode }));
  const { port } = await mailServer({
    disabledCommands: ["AUTH", "STARTTLS"],
    onRcptTo: ({ address }, _session, done) => answer(done, refuse({ address })),
    async onData(stream, { envelope }, done) {
      const mail = await PostalMime.parse(await buffer(stream));
      const refusal = refuse({ mail });
      if (!refusal) mails.push({ ...mail, recipients: envelope.rcptTo.map(({ address }) => address) });
      answer(done, refusal);
    },
  });
  return { mails, url: `smtp://127.0.0.1:${port}` };
}
