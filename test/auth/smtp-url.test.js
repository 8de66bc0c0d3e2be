import "../support/local-names.js";
import { readFileSync } from "node:fs";
import { secureSmtpUrl } from "kwiscale/auth";
import { createTransport } from "nodemailer";
import { expect, test } from "vitest";
import { makeCertificate } from "../support/certificate.js";
import { mailServer } from "../support/mail.js";

const send = (url, port) =>
  createTransport(secureSmtpUrl(url.replace("PORT", port))).sendMail({
    from: "site@example.com",
    to: "otter@example.com",
    text: "A link",
  });

test.each([
  "smtp://otter:river@mail.test:PORT",
  "SMTP://otter:river@mail.test:PORT/#note",
  "smtp://otter:river@mail.test:PORT?name=site",
  "smtp://otter:river@mail.test:PORT?secure=false",
  "smtp://otter:river@mail.test:PORT?requireTLS=",
  "smtp://otter:river@mail.test:PORT?ignoreTLS=false",
  "smtp://otter:river@mail.test:PORT?ignoreTLS=no",
  "smtp://otter:river@mail.test:PORT?requireTLS=true&ignoreTLS=true",
  "smtp://localhost:river@mail.test:PORT",
  "smtp://otter:river@localhost.mail.test:PORT",
  "smtp://otter:river@127.0.0.1.mail.test:PORT",
])("with %s, a server that has no STARTTLS gets nothing", async (url) => {
  const { seen, port } = await mailServer();
  await expect(send(url, port)).rejects.toThrow(/STARTTLS/);
  expect(seen).toEqual({ logins: [], mails: 0 });
});

test.each([
  "smtp://otter:river@127.0.0.1:PORT",
  "smtp://otter:river@LocalHost:PORT",
  "smtp://otter:river@mail.test:PORT?requireTLS=false",
  "smtp://otter:river@mail.test:PORT?ignoreTLS=true",
  "smtp://otter:river@mail.test:PORT?opportunisticTLS=true",
])("%s signs in over a plain connection", async (url) => {
  const { seen, port } = await mailServer();
  await send(url, port);
  expect(seen).toEqual({ logins: [{ password: "river", secure: false }], mails: 1 });
});

test("a relay that takes no password needs no TLS", async () => {
  const { seen, port } = await mailServer();
  await send("smtp://mail.test:PORT", port);
  expect(seen).toEqual({ logins: [], mails: 1 });
});

test.for(["smtp", "smtps"])(
  "over TLS, %s:// delivers, with the password as written",
  async (scheme, context) => {
    const { cert, key } = await makeCertificate(context);
    const tls = { cert: readFileSync(cert), key: readFileSync(key), secure: scheme === "smtps" };
    const { seen, port } = await mailServer(tls);
    const password = "r/i?v#e@r: é%+";
    const url = `${scheme}://otter:${encodeURIComponent(password)}@mail.test:PORT`;

    await expect(send(url, port)).rejects.toThrow(/certificate/);
    await send(`${url}?tls.rejectUnauthorized=false`, port);
    expect(seen).toEqual({ logins: [{ password, secure: true }], mails: 1 });
  },
);

test.each([
  ["smtp://a:b@[::1]", false],
  ["smtp://a:b@[::ffff:127.0.0.2]", false],
  ["smtp://a:b@localhost?service=SES", true],
  ["smtps://a:b@mail.test?service=Outlook365", true],
  ["smtp://a:b@localhost?proxy=http://proxy.test", true],
])("whether %s is made to require TLS: %s", (url, isRequired) => {
  expect(new URL(secureSmtpUrl(url)).searchParams.has("requireTLS")).toBe(isRequired);
});

test.each(["", "otter:river@mail.test", "smtp:otter:river@mail.test", "smtp://otter:river@"])(
  "%j is refused without being repeated",
  (url) => expect(() => secureSmtpUrl(url)).toThrow(/^An SMTP URL must read like(?!.*river)/),
);
