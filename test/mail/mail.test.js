import fc from "fast-check";
import { App, RequestHandler } from "kwiscale";
import { enqueue } from "kwiscale/jobs";
import { checkMailSettings, outboxOf, provideMail, queueMail, sendMail } from "kwiscale/mail";
import { createTransport } from "nodemailer";
import { decodeWords } from "postal-mime";
import { expect, onTestFinished, test, vi } from "vitest";
import { database, Db, DIALECTS, job } from "../jobs/queue.js";
import { status } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { mailbox } from "../support/mail.js";

const NAME = "O'Brien & <Co>";
const HELLO = { to: "otter@example.com", subject: "Hello", text: "Hello" };

const TEMPLATES = {
  eta: {
    "mail/ticket.eta":
      '<p><%= it.name %> at <%= it.site %></p><a href="<%= url("ticket", { id: 7 }, { a: 1, b: 2 }) %>">',
    "mail/ticket.txt.eta":
      '<% layout("layout.txt") %>\n<%= it.name %> <%= url("ticket", { id: 7 }, { a: 1, b: 2 }) %>',
    "mail/layout.txt.eta": '<%= it.body %> <%= staticUrl("logo.png").split("?")[0] %> <%= it.site %>',
    "mail/short.txt.eta": "<%= it.name %>",
  },
  nunjucks: {
    "mail/ticket.njk":
      '<p>{{ name }} at {{ site }}</p><a href="{{ url("ticket", { id: 7 }, { a: 1, b: 2 }) }}">',
    "mail/ticket.txt.njk":
      '{{ name }} {{ url("ticket", { id: 7 }, { a: 1, b: 2 }) }} {{ staticUrl("logo.png").split("?")[0] }} {{ site }}',
    "mail/short.txt.njk": "{{ name }}",
  },
};

function useVariables(variables) {
  for (const [name, value] of Object.entries({ SMTP_URL: "", ORIGIN: "", MAIL_FROM: "", ...variables }))
    vi.stubEnv(name, value);
  onTestFinished(() => vi.unstubAllEnvs());
}

async function serving(context, options, dialect = "sqlite") {
  const base = await database(context, dialect);
  return { ...base, ...(await base.serving({}, { setup: (app) => provideMail(app, Db, options) })) };
}

test.for([
  ["eta", "html"],
  ["eta", "context"],
  ["nunjucks", "html"],
])(
  "with %s and escape: %s, HTML is escaped, text is not, and links are absolute",
  async ([engine, escape], context) => {
    useVariables({ ORIGIN: "https://tickets.example" });
    const { underTest } = await database(context, "sqlite");
    const { app } = await underTest(
      {},
      {
        config: {
          basePath: "/shop",
          csp: true,
          context: { site: "A&B" },
          template: { engine, escape, dir: tempDir(TEMPLATES[engine]) },
        },
        setup(app) {
          app.setStatic(tempDir({ "logo.png": "" }), "/statics");
          app.addNamedRoute(
            "/tickets/{id}",
            class extends RequestHandler {
              get() {}
            },
            "ticket",
          );
          provideMail(app, Db);
        },
      },
    );
    const send = (template) =>
      sendMail(app, { to: HELLO.to, subject: "Ticket", template, data: { name: NAME } });
    await send("mail/ticket");
    await send("mail/short");
    await expect(send("mail/tiket")).rejects.toThrow("mail/tiket");
    await expect(send("mail/short.txt")).rejects.toThrow('without ".txt"');

    expect(outboxOf(app)).toMatchObject([
      {
        from: "no-reply@tickets.example",
        html: '<p>O&#39;Brien &amp; &lt;Co&gt; at A&amp;B</p><a href="https://tickets.example/shop/tickets/7?a=1&amp;b=2">',
        text: `${NAME} https://tickets.example/shop/tickets/7?a=1&b=2 https://tickets.example/shop/statics/logo.png A&B`,
      },
      { text: NAME, html: undefined },
    ]);
    // As a page, the same file is still escaped.
    expect(await app.getTemplate().render("mail/short.txt", { name: "<" })).toBe("&lt;");
  },
);

test.for(DIALECTS)(
  "on %s, a refused request sends nothing, and a test reaches no server",
  async (dialect, context) => {
    const { mails, url } = await mailbox();
    useVariables({ SMTP_URL: url });
    const { underTest } = await database(context, dialect);
    const { app, client, jobs } = await underTest(
      {},
      {
        setup: (app) => provideMail(app, Db),
        async onPost(handler) {
          const subject = await handler.postValue("subject");
          const mail = { ...HELLO, cc: ["mink@example.com"], subject, text: "a\0b" };
          await queueMail(handler.inject(Db), mail, { key: "once" });
          if (subject === "refused") handler.error(422);
        },
      },
    );
    for (const [subject, code] of [
      ["refused", 422],
      ["kept", 200],
      ["joined", 200],
    ])
      expect(await status(client.post("/", { form: { subject } }))).toBe(code);
    expect(outboxOf(app)).toEqual([]);
    await jobs.run();
    expect(outboxOf(app)).toMatchObject([
      { subject: "kept", to: [HELLO.to], cc: ["mink@example.com"], text: "a\0b" },
    ]);
    expect(mails).toEqual([]);
  },
);

test("a mail arrives whole, and a Bcc is in no header", async (context) => {
  const { mails, url } = await mailbox();
  useVariables({ SMTP_URL: url, MAIL_FROM: '"Tickets, Inc." <tickets@example.com>' });
  const { db } = await serving(context);
  const content = new Uint8Array([0, 255, 13, 10, 46]);
  await queueMail(db, {
    to: { name: "Loutre Éloïse", address: "otter@example.com" },
    cc: "otter@example.com",
    bcc: "mink@example.com",
    replyTo: "help@example.com",
    subject: "Vos billets 🎟",
    text: "Voilà\n.\nQUIT\n",
    html: "<p>Voilà</p>",
    headers: { "List-Unsubscribe": "<https://example.com/stop>" },
    attachments: [{ filename: 'bil"let é.pdf', content }],
  });
  await expect
    .poll(() => mails.map(({ recipients }) => recipients))
    .toEqual([["otter@example.com", "mink@example.com"]]);
  for (const mail of mails) {
    expect(mail).toMatchObject({
      from: { name: "Tickets, Inc.", address: "tickets@example.com" },
      to: [{ name: "Loutre Éloïse", address: "otter@example.com" }],
      replyTo: [{ address: "help@example.com" }],
      subject: "Vos billets 🎟",
      attachments: [{ filename: 'bil"let é.pdf', mimeType: "application/pdf" }],
    });
    expect([mail.text.trim(), mail.html.trim()]).toEqual(["Voilà\n.\nQUIT", "<p>Voilà</p>"]);
    expect(new Uint8Array(mail.attachments[0].content)).toEqual(content);
    expect(JSON.stringify(mail.headers)).toContain("<https://example.com/stop>");
    expect(JSON.stringify(mail.headers)).not.toContain("mink");
  }
});

test("a visitor's text adds no header and no recipient, and reads as it was written", async (context) => {
  const { mails, url } = await mailbox();
  const transport = createTransport({
    host: "127.0.0.1",
    port: new URL(url).port,
    pool: true,
    maxConnections: 10,
  });
  onTestFinished(() => transport.close());
  const { app } = await serving(context, { transport });
  const pieces = [
    "\r\n",
    "\n",
    "\u2028",
    "\x85",
    "\0",
    "Bcc: mink@example.com",
    ", mink@example.com",
    "<mink@example.com>",
    '"',
    "\\",
    "é",
    "(",
    ";",
    "=?utf-8?q?a=0D=0ABcc=3A_b?=",
    "word",
  ];
  const texts = fc
    .sample(fc.array(fc.constantFrom(...pieces), { minLength: 1, maxLength: 5 }), { seed: 25, numRuns: 60 })
    .map((parts) => `a${parts.join("")}z`);
  await Promise.all(
    texts.map((text, index) =>
      sendMail(app, {
        to: { name: text, address: HELLO.to },
        replyTo: { name: text, address: HELLO.to },
        subject: text,
        text: String(index),
        headers: { "X-Note": text },
        attachments: [{ filename: text, content: "", cid: text, contentType: `text/plain; a=${text}` }],
      }),
    ),
  );
  expect(mails).toHaveLength(texts.length);
  for (const { text: index, recipients, headers, to, subject } of mails) {
    const written = texts[parseInt(index)].replace(/[\p{Cc}\u2028]+/gu, " ");
    expect([recipients, subject, to.map(({ address }) => address)]).toEqual([
      [HELLO.to],
      written,
      [HELLO.to],
    ]);
    expect(
      headers
        .map(({ key }) => key)
        .sort()
        .join(" "),
    ).toBe("content-type date from message-id mime-version reply-to subject to x-note");
  }
});

test("a long word, a forged encoded word and a nested mail arrive as they were", async (context) => {
  const { mails, url } = await mailbox();
  const { app } = await serving(context, { url });
  const [long, forged] = ["x".repeat(1500), "=?UTF-8?Q?a=0D=0Ab?="];
  const content = new Uint8Array([0, 255, 10, 13]);
  const attachments = [
    { filename: "a.eml", content },
    { filename: `${forged}.txt`, content, contentType: "multipart/mixed" },
  ];
  await sendMail(app, {
    ...HELLO,
    to: { name: forged, address: HELLO.to },
    subject: long,
    headers: { "X-Note": forged },
    attachments,
  });
  const [mail] = mails;
  expect([mail.subject, mail.to[0].name]).toEqual([long, `${forged}\u2060`]);
  expect(decodeWords(mail.headers.find(({ key }) => key === "x-note").value)).toBe(forged);
  expect(
    Math.max(...mail.headerLines.flatMap(({ line }) => line.split("\n")).map(({ length }) => length)),
  ).toBeLessThan(998);
  expect(mail.attachments.map((file) => [file.filename, new Uint8Array(file.content)])).toEqual([
    ["a.eml", content],
    ["=_UTF-8?Q?a=0D=0Ab?=.txt", content],
  ]);
});

test("what is no mail is refused with its cause, before anything is queued", async (context) => {
  const { db, stored } = await serving(context);
  const addresses = [
    "a@example.com, b@example.com",
    "a@example.com\r\nBcc: b@example.com",
    "a@example.com\n",
    "Otter <a@example.com>",
    '"b@example.org x"@example.com',
    "a@example.com(x)example.org",
    "group: a@example.com;",
    "=?utf-8?q?b=40example.org=3e=20?=@example.com",
    "",
    null,
    [["a@example.com"]],
    { name: "Otter", address: "a@example.com>, <b@example.com" },
  ];
  for (const [fields, message] of [
    ...addresses.map((to) => [{ to }, '"to" is not one address']),
    [{ from: "a@example.com, b@example.com" }, '"from" is not one address'],
    [{ to: [] }, "needs a recipient"],
    [{ subject: undefined }, '"subject" must be text'],
    [{ text: undefined }, "needs a template, text or html"],
    [{ html: { path: "package.json" } }, "must be text"],
    [{ attachments: [{ filename: "a", content: { path: "package.json" } }] }, "text or bytes"],
    [{ headers: { BCC: "b@example.com" } }, 'header named "BCC"'],
    [{ headers: { "X\r\nBcc": "b@example.com" } }, "header named"],
    [{ replyto: "a@example.com" }, 'Did you mean "replyTo"'],
  ])
    await expect(queueMail(db, { ...HELLO, ...fields })).rejects.toThrow(message);
  expect(await stored()).toEqual([]);
});

test("of three recipients, one is tried again, one is kept as failed, and none gets the mail twice", async (context) => {
  let isBusy = true;
  const { mails, url } = await mailbox(({ address }) => {
    if (address === "gone@example.com") return [550, "No such user"];
    if (address === "busy@example.com" && isBusy) return ((isBusy = false), [451, "Try later"]);
  });
  const { db, stored, log } = await serving(context, { url });
  await queueMail(db, { ...HELLO, to: [HELLO.to, "gone@example.com", "busy@example.com"] });
  await expect
    .poll(stored)
    .toMatchObject([
      { state: "failed", attempts: 1, error: expect.stringMatching(/gone@example.com.*550 No such user/) },
    ]);
  expect(mails.map(({ recipients }) => recipients)).toEqual([[HELLO.to], ["busy@example.com"]]);
  expect(mails[1].messageId).toBe(mails[0].messageId);
  log.take();
});

test("sendMail fails if anyone is refused, and a link that the server quotes is neither stored nor logged", async (context) => {
  const secret = "r1.1.1798000000000.c2VjcmV0LXRva2Vu";
  const { url } = await mailbox(({ address, mail }) => {
    if (address === "gone@example.com") return [550, "No such user"];
    if (mail?.subject === "Reset") return [554, `Blocked: ${mail.text}`];
  });
  const Reset = job(function () {
    return sendMail(this.app, {
      ...HELLO,
      subject: "Reset",
      text: `https://example.com/reset?token=${secret}`,
    });
  });
  const base = await database(context, "sqlite");
  const { app, db, log } = await base.serving(
    { reset: Reset },
    { setup: (app) => provideMail(app, Db, { url }) },
  );
  await expect(sendMail(app, { ...HELLO, cc: "gone@example.com" })).rejects.toThrow("No such user");
  await enqueue(db, Reset);
  await expect
    .poll(base.stored)
    .toMatchObject([{ state: "failed", error: expect.stringContaining("reset?token=...") }]);
  await app.softStop();
  expect(JSON.stringify(await base.stored()) + log.take()).not.toContain(secret);
});

test("without settings, mail goes to the log in development, and waits in production", async (context) => {
  useVariables({ NODE_ENV: "development" });
  const development = await serving(context);
  await sendMail(development.app, HELLO);
  expect(development.log.take()).toContain("Mail to otter@example.com: Hello. Hello");
  expect(() => outboxOf(development.app)).toThrow("Only a test has an outbox");

  useVariables({ NODE_ENV: "production" });
  const { app, db, log, stored } = await serving(context, { from: "tickets@example.com" });
  expect(log.take()).toMatch(/Set SMTP_URL.*\nSet ORIGIN/);
  expect(() => checkMailSettings(app)).toThrow("Set SMTP_URL");
  await queueMail(db, HELLO);
  await expect
    .poll(stored)
    .toMatchObject([{ state: "waiting", error: expect.stringContaining("Set SMTP_URL") }]);
  await app.softStop();
  expect(log.take()).not.toContain("Mail to");
});

test("a mistake in the setup is named", async (context) => {
  const { make, underTest } = await database(context, "sqlite");
  await expect(sendMail(new App(), HELLO)).rejects.toThrow("Call provideMail()");
  await expect(queueMail((await underTest({})).db, HELLO)).rejects.toThrow("Call provideMail()");
  const { app } = make({});
  expect(() => provideMail(app, Db, { from: "Tickets" })).toThrow('"from" is not one address');
  expect(() => provideMail(app, Db, { smtp: "" })).toThrow('no option named "smtp"');
  provideMail(app, Db);
  expect(() => provideMail(app, Db)).toThrow("twice");
  await expect(sendMail(app, HELLO)).rejects.toThrow("call testClient(app) before sending mail");
});
