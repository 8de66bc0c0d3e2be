import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { Middleware, rateLimit, token, ValidationError } from "kwiscale";
import { afterAll, describe, expect, test } from "vitest";
import { z } from "zod";
import { handler, HTML, json, serve, status, text } from "../support/app.js";
import { startBrowser } from "../support/browser.js";

const dir = mkdtempSync(join(tmpdir(), "kwiscale-forms-"));
afterAll(() => rmSync(dir, { recursive: true }));
writeFileSync(
  join(dir, "ask.eta"),
  "<%~ JSON.stringify(it.asked.map(([name, fallback]) => [fieldValue(name, fallback), fieldError(name)])) %>",
);
writeFileSync(
  join(dir, "upload.eta"),
  `<form method="post" action="?_method=PUT" enctype="multipart/form-data">
<input type="file" name="photo"><p><%= fieldError("photo") ?? "" %></p>
<textarea name="note" maxlength="3"><%= fieldValue("note") %></textarea><i><%= fieldError("note") ?? "" %></i>
<button>Save</button></form>`,
);
const config = { template: { dir }, methodOverride: true };
const guard = (handle) => handler({ handle }, {}, Middleware);
const post = (client, body = "name=x", path = "/", headers = HTML) =>
  client.request("POST", path, {
    body: typeof body === "string" ? new URLSearchParams(body) : body,
    headers,
  });
const taken = function () {
  this.reject({ name: "Taken" });
};

function page(asked, statics = {}, methods = {}) {
  function get() {
    this.render("ask", { asked });
  }
  return handler({ get, post: taken, ...methods }, { redisplay: true, ...statics });
}

describe("reject", () => {
  test("takes back what the verb wrote, and goes through invalid()", async () => {
    const Page = handler(
      {
        init() {
          this.header("x-init", "1");
        },
        async post() {
          this.header("x-verb", "1");
          this.redirect("/done");
          this.writeString("Saved");
          this.reject({ name: "Taken" });
        },
        invalid: ({ place, fields, values }) => ({ place, fields, values }),
      },
      { schema: { post: { form: z.object({ age: z.number() }) } } },
    );
    const { client } = await serve({ "/": Page });
    const response = await post(client, "age=07");
    expect(response.status).toBe(400);
    expect(["x-init", "x-verb", "location"].map((name) => response.headers.get(name))).toEqual([
      "1",
      null,
      null,
    ]);
    expect(await response.json()).toEqual({
      place: "form",
      fields: { name: "Taken" },
      values: { age: "07" },
    });
  });

  test("fills the values of a JSON body and of a query, with no schema", async () => {
    const invalid = ({ place, values }) => [place, values];
    const { client } = await serve({ "/": handler({ get: taken, post: taken, invalid }) });
    const headers = { "content-type": "application/json" };
    expect(await json(client.request("POST", "/", { body: '{"a":1}', headers }))).toEqual(["body", { a: 1 }]);
    expect(await json(client.get("/?a=1"))).toEqual(["query", { a: "1" }]);
  });

  test("leaves a ValidationError that was thrown by hand to the error page", async () => {
    const fail = () => Promise.reject(new ValidationError("form", { a: "Bad" }));
    const { client } = await serve({ "/": page([], {}, { post: fail, invalid: () => "mine" }) });
    expect(await text(post(client))).toContain("<b>a</b> Bad");
  });
});

describe("redisplay", () => {
  test("gives what was typed, and never a password", async () => {
    const form = z.object({
      name: z.string(),
      bio: z.string().optional(),
      newPassword: z.string(),
      secretary: z.string(),
      open: z.boolean(),
      shown: z.boolean(),
      tags: z.array(z.string()),
      colors: z.array(z.string()),
      rows: z.array(z.object({ n: z.number("Digits") })),
    });
    const cases = [
      [["name", "stored"], "", null],
      [["bio", "stored"], "stored", null],
      [["newPassword", "stored"], "", null],
      [["secretary"], "Ann", null],
      [["open", true], false, null],
      [["open", "on"], "", null],
      [["shown", false], true, null],
      [["ofAnotherForm", true], true, null],
      [["tags"], ["a"], null],
      [["colors[]", ["red"]], [], null],
      [["rows.3.n"], "1", null],
      [["rows[7][n]"], "x", "Digits"],
      [["rows"], [], "Digits"],
      [["constructor"], "", null],
    ];
    const asked = cases.map(([question]) => question);
    const { client } = await serve({ "/": page(asked, { schema: { post: { form } } }) }, config);
    const sent = "name=&newPassword=p&secretary=Ann&shown=0&shown=1&tags[]=a&rows[3][n]=1&rows[7][n]=x";
    const response = await post(client, sent);
    expect(response.status).toBe(400);
    expect(await response.json()).toEqual(cases.map(([, ...answer]) => answer));
    expect((await post(client, sent, "/", {})).headers.get("content-type")).toContain("problem+json");
  });

  test("stands behind GET's guards, and repeats only those that could judge otherwise", async () => {
    const ran = [];
    const Once = guard(() => void ran.push("once"));
    const ByMethod = guard(function () {
      ran.push(this.request.method);
    });
    const Readers = guard(function () {
      if (!this.query.has("reader")) return 403;
    });
    const Page = page([["name"]], { middleware: { get: [Once, ByMethod, Readers], post: [Once, ByMethod] } });
    const { client } = await serve({ "/": Page }, config);
    expect(await status(post(client))).toBe(403);
    expect(ran).toEqual(["once", "POST", "GET"]);
    expect(await json(post(client, "name=x", "/?reader"))).toEqual([["x", "Taken"]]);
  });

  test("repeats a guard that judges by an earlier one's work", async () => {
    const Classify = guard(function () {
      this.request.permission = this.request.method === "GET" ? "read" : "write";
    });
    const Enforce = guard(function () {
      if (this.request.permission !== this.query.get("may")) return 403;
    });
    const { client } = await serve({ "/": page([], { middleware: [Classify, Enforce] }) }, config);
    expect(await status(post(client, "name=x", "/?may=write"))).toBe(403);
  });

  test("does not repeat middleware for having logged", async () => {
    let runs = 0;
    const Logs = guard(function () {
      this.log.debug(`Run ${++runs}`);
    });
    const { client } = await serve({ "/": page([], { middleware: [Logs] }) }, config);
    expect([await status(post(client)), runs]).toEqual([400, 1]);
  });

  test("counts once against a limit that init() calls on", async () => {
    const Limit = rateLimit({ limit: 2, per: "1m" });
    function init() {
      return Limit.count(this);
    }
    const { client } = await serve({ "/": page([], {}, { init }) }, config);
    for (const expected of [400, 400, 429]) expect(await status(post(client))).toBe(expected);
  });

  test("never has the form sent on to where get() redirects", async () => {
    function get() {
      this.redirectWithStatus("/elsewhere", 307);
    }
    const { client } = await serve({ "/": page([], {}, { get }) }, config);
    expect(await status(post(client))).toBe(303);
  });

  test("knows a password whose words are run together", async () => {
    const secrets = ["newpass", "oldpw", "pincode", "OTPToken"];
    const names = [...secrets, "compass", "passport"];
    const { client } = await serve({ "/": page(names.map((name) => [name])) }, config);
    const shown = await json(post(client, names.map((name) => `${name}=x`).join("&")));
    expect(shown.map(([value]) => value)).toEqual(["", "", "", "", "x", "x"]);
  });

  test("rolls back before get() reads", async () => {
    const Work = token("work");
    const ended = [];
    const Tenant = guard(function () {
      this.inject(Work).push("tenant");
    });
    const methods = {
      get() {
        return `read ${this.inject(Work).join()}`;
      },
      post() {
        this.inject(Work).push("row");
        this.reject({ name: "Taken" });
      },
    };
    const { client } = await serve((app) => {
      app.provideFactory(Work, async () => [], {
        dispose: (work, outcome) => ended.push([work.join(), outcome.status, outcome.error.code]),
      });
      app.use(Object.assign(Tenant, { needs: [Work] }));
      app.addRoute("/", page([], {}, methods));
    });
    expect(await text(post(client))).toBe("read tenant");
    expect(ended).toEqual([
      ["tenant,row", 400, "VALIDATION_ERROR"],
      ["tenant", 400, "VALIDATION_ERROR"],
    ]);
  });

  test("sends no data that get() returns, and does not go round twice", async () => {
    const { client } = await serve({
      "/": page([], {}, { get: () => ({ hash: "hidden" }) }),
      "/again": page([], {}, { get: taken }),
    });
    for (const path of ["/", "/again"])
      expect(await text(post(client, "", path))).toContain("<b>name</b> Taken");
  });

  test("needs a get(), and its exact name", async () => {
    await expect(serve({ "/": handler({ post() {} }, { redisplay: true }) })).rejects.toThrow(
      "needs a get()",
    );
    const { log } = await serve({ "/": handler({ get() {} }, { reDisplay: true }) });
    expect(log.take()).toContain("static redisplay");
  });
});

describe("a file that is too large", () => {
  const form = z.object({ photo: z.file(), note: z.string().max(3) });
  const statics = { schema: { put: { form } }, limits: { upload: 2048 } };
  function draw() {
    this.render("upload");
  }

  test("is its field's error under invalid() for a browser, and a 413 for others", async () => {
    const { client } = await serve({ "/": handler({ put() {}, invalid: draw }, statics) }, config);
    const body = new FormData();
    body.set("photo", new File([Buffer.alloc(5000)], "a.png"));
    body.set("note", "long");
    const shown = await text(post(client, body, "/?_method=PUT"));
    expect(shown).toMatch(/up to 2 KB\.<[^]*>long<\/textarea><i>Too big/);
    expect(await status(post(client, body, "/?_method=PUT", {}))).toBe(413);
  });

  test("shows in a browser, with the text that follows it", async (context) => {
    const Page = handler({ get: draw, put() {} }, { ...statics, redisplay: true });
    const { client } = await serve({ "/": Page }, { ...config, forms: { lineBreaks: "lf" } });
    const tab = await (await startBrowser(context))();
    await tab.goto(client.url);
    writeFileSync(join(dir, "big.png"), Buffer.alloc(20 * 2 ** 20));
    await tab.setInputFiles("input", join(dir, "big.png"));
    await tab.fill("textarea", "a\nb");
    await tab.click("button");
    await tab.getByText("This file is too large. It may be up to 2 KB.").waitFor();
    expect([await tab.inputValue("textarea"), await tab.textContent("i")]).toEqual(["a\nb", ""]);
  });
});

test("line breaks stay as they were sent, unless told", async () => {
  const form = z.object({ note: z.string() });
  function echo() {
    return this.input(form).note;
  }
  const { client } = await serve({ "/": handler({ post: echo }, { schema: { post: { form } } }) });
  expect(await text(post(client, "note=a%0D%0Ab"))).toBe("a\r\nb");
});

describe("methodOverride", () => {
  function method() {
    return this.request.method;
  }
  const query = z.strictObject({});
  const Item = handler(
    { get: method, post: method, put: method, delete: method },
    { middleware: { delete: [guard(() => 403)] }, schema: { put: { query }, get: { query } } },
  );

  test("runs the verb with its guards and schemas", async () => {
    const { client } = await serve({ "/": Item }, config);
    expect(await text(post(client, "", "/?_method=put"))).toBe("PUT");
    expect(await status(post(client, "", "/?_method=DELETE"))).toBe(403);
    expect(await status(post(client, "", "/?_method=PATCH"))).toBe(404);
    expect(await status(post(client, "", "/?_method=PUT", { "sec-fetch-site": "cross-site" }))).toBe(403);
    expect(await text(client.get("/?_method=PUT"))).toBe("GET");
    for (const value of ["GET", "", "PUT&_method=DELETE"])
      expect(await json(post(client, "", `/?_method=${value}`, {}))).toMatchObject({ status: 400 });
  });

  test("is off unless told", async () => {
    const { client } = await serve({ "/": Item });
    expect(await text(post(client, "", "/?_method=PUT"))).toBe("POST");
  });
});

test("a refused JSON body is shown again by its paths", async () => {
  const asked = [["name"], ["address.city"], ["tags[]"], ["note", "old"], ["agrees", true]];
  const { client } = await serve({ "/": page(asked) }, config);
  const body = JSON.stringify({ name: "Ann", address: { city: "Oslo" }, tags: ["a", 2], note: null });
  const headers = { ...HTML, "content-type": "application/json" };
  expect(await json(client.request("POST", "/", { body, headers }))).toEqual([
    ["Ann", "Taken"],
    ["Oslo", null],
    [["a", "2"], null],
    ["", null],
    [true, null],
  ]);
});

test.each([[{}], [{ name: 1 }], ["Taken"]])("reject(%j) is a mistake", async (fields) => {
  const Page = handler({
    post() {
      this.reject(fields);
    },
  });
  const { client, log } = await serve({ "/": Page });
  expect(await status(post(client))).toBe(500);
  expect(log.take()).toContain("reject() takes a message for each bad field");
});
