import assert from "node:assert/strict";
import { Visitor } from "./visitor.js";

const VISITORS = 8;
/** Enough for a full first page, and a link to the next. */
const FIRST_POSTS = 24;
const POST = {
  title: "Tea & <biscuits>",
  body: "A few lines about the day, long enough that the list has to cut them short. ".repeat(4).trim(),
  rating: "4.5",
  published: "on",
};
const SHOWN_TITLE = "Tea &amp; &lt;biscuits&gt;";

/** AdonisJS redirects back to a form that failed. The others show it at once. */
const STATUSES = {
  kwiscale: { refused: [400], created: [303, 200] },
  fastify: { refused: [400], created: [303, 200] },
  adonis: { refused: [302, 200], created: [302, 200] },
};

/** Signs up the visitors, fills the list, and checks each reply of one visit by each of them. */
export async function prepareVisitors(server, stylesheet) {
  const visitors = [];
  for (let index = 0; index < VISITORS; index++) {
    const visitor = new Visitor(server.url, `visitor${index}@example.com`);
    await visitor.open("/sign-up");
    await visitor.submit({ email: visitor.email, password: "a long enough password" });
    for (let count = 0; count < FIRST_POSTS / VISITORS; count++) {
      await visitor.open("/posts/new");
      await visitor.submit(POST);
    }
    visitors.push(visitor);
  }
  for (const visitor of visitors) checkContent(await visit(server, visitor), visitor, stylesheet);
  return visitors;
}

/** Makes `count` visits, with all the visitors at work at once. */
export async function runVisits(server, visitors, count) {
  let left = count;
  await Promise.all(
    visitors.map(async (visitor) => {
      while (left-- > 0) await visit(server, visitor);
    }),
  );
  return { operations: count };
}

/** Gives the replies, whose statuses it has checked. */
export async function visit({ name }, visitor) {
  const list = await visitor.open("/posts");
  const styles = await visitor.stylesheet();
  const form = await visitor.open("/posts/new");
  const refused = await visitor.submit({ ...POST, title: " " });
  const created = await visitor.submit(POST);
  assert.deepEqual(
    {
      name,
      read: [...list.statuses, styles.status, ...form.statuses],
      refused: refused.statuses,
      created: created.statuses,
    },
    { name, read: [200, 200, 200], ...STATUSES[name] },
  );
  // A redirect back to the form has the same statuses as a success.
  assert.match(created.path, /^\/posts\/\d+$/);
  return { list, styles, form, refused, created };
}

function checkContent({ list, styles, form, refused, created }, { email }, stylesheet) {
  const has = ({ text }, part) => assert.ok(text.includes(part), `"${part}" is missing from:\n${text}`);
  for (const page of [list, form, refused, created]) {
    has(page, `>${email}<`);
    assert.match(page.headers["content-security-policy"], /script-src[^;]*'nonce-/);
    assert.equal(page.text.includes("Post created."), page === created);
    assert.equal(page.text.includes("Fill this in."), page === refused);
  }
  assert.equal(list.text.split(SHOWN_TITLE).length - 1, 20);
  has(list, `${POST.body.slice(0, 160)}…`);
  has(list, "Page 1 of 2");
  has(list, `nonce="${/script-src[^;]*'nonce-([^']+)/.exec(list.headers["content-security-policy"])[1]}"`);
  assert.match(list.text, /Added on \w+ \d+, \d{4}</);
  assert.equal(styles.text, stylesheet);
  has(form, 'name="title"');
  for (const typed of [`>${POST.body}</textarea>`, 'value="4.5"', " checked"]) has(refused, typed);
  for (const saved of [`<h1>${SHOWN_TITLE}</h1>`, POST.body, "<dd>4.5<", "<dd>Yes<", ">Edit<"])
    has(created, saved);
}
