import { once } from "node:events";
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
