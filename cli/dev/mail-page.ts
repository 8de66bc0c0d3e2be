import type { RequestListener } from "node:http";
import { lookup } from "mime-types";
import { escapeHtml } from "../../src/support/escape.js";
import { HTML, type SentMail } from "../../src/tooling.js";

export const MAIL_PATH = "/_kwiscale/mail";
const MOST_KEPT = 50;

export interface KeptMail extends SentMail {
  sentAt: string;
}

const STYLE = `body { font: 16px/1.5 system-ui; max-width: 50rem; margin: 2rem auto; padding: 0 1rem }
article { border-top: 1px solid #888; padding-bottom: 1rem } dt { float: left; width: 7rem } dd { margin-left: 7rem }
pre { white-space: pre-wrap; overflow-wrap: anywhere } iframe { width: 100%; height: 20rem; border: 1px solid #ccc }`;

/** Newest first. A mail comes again for recipients who were refused at first. */
export function keep(mails: KeptMail[], mail: KeptMail): KeptMail[] {
  return [mail, ...mails.filter(({ messageId }) => messageId !== mail.messageId)].slice(0, MOST_KEPT);
}

/** Adds the page that shows what was sent. Its path is known by its end, as a proxy may have taken `basePath` off. */
export function withMailPage(serve: RequestListener, mails: () => KeptMail[]): RequestListener {
  return (request, response) => {
    if (!request.url!.split("?")[0]!.endsWith(MAIL_PATH)) return serve(request, response);
    response.writeHead(200, {
      "content-type": HTML,
      "cache-control": "no-store",
      "content-security-policy":
        "default-src 'none'; style-src * 'unsafe-inline'; img-src * data:; frame-ancestors 'none'",
    }).end(`<!doctype html>
<html lang="en"><title>Sent mail</title><style>${STYLE}</style>
<h1>Sent mail</h1>
${mails().map(articleOf).join("\n") || "<p>No mail has been sent yet.</p>"}
</html>`);
  };
}

function articleOf(mail: KeptMail): string {
  const named = (addresses: SentMail["to"]): string =>
    addresses.map((each) => (typeof each === "string" ? each : `${each.name} <${each.address}>`)).join(", ");
  const fields = Object.entries({
    Sent: mail.sentAt,
    From: named([mail.from]),
    To: named(mail.to),
    Cc: named(mail.cc),
    Bcc: named(mail.bcc),
    "Reply to": named(mail.replyTo),
  }).flatMap(([label, value]) => (value ? `<dt>${label}</dt><dd>${escapeHtml(value)}</dd>` : []));
  const files = mail.attachments.map(
    ({ filename, content }) =>
      `<dt>Attachment</dt><dd><a download="${escapeHtml(filename)}" href="data:application/octet-stream;base64,${content}">${escapeHtml(filename)}</a></dd>`,
  );
  // The sandbox runs no script, and lets a link open in a new tab.
  const html =
    mail.html === undefined
      ? ""
      : `<iframe title="The mail as HTML" sandbox="allow-popups allow-popups-to-escape-sandbox" srcdoc="${escapeHtml(`<base target="_blank">${withImages(mail)}`)}"></iframe>`;
  const text = mail.text === undefined ? "" : `<pre>${withLinks(mail.text)}</pre>`;
  return `<article><h2>${escapeHtml(mail.subject)}</h2><dl>${[...fields, ...files].join("")}</dl>${html}${text}</article>`;
}

function withImages({ html = "", attachments }: KeptMail): string {
  return html.replace(/\bcid:([^\s"')>]+)/g, (reference, id: string) => {
    const file = attachments.find(({ cid }) => cid === id);
    return file ? `data:${lookup(file.filename) || "image/png"};base64,${file.content}` : reference;
  });
}

function withLinks(text: string): string {
  return text
    .split(/(https?:\/\/[^\s<>"]+)/)
    .map((part, index) =>
      index % 2 ? `<a href="${escapeHtml(part)}">${escapeHtml(part)}</a>` : escapeHtml(part),
    )
    .join("");
}
