import { join } from "node:path";
import fc from "fast-check";
import { App } from "kwiscale";
import { expect, test } from "vitest";
import { handler, HTML, serve, text } from "../support/app.js";
import { ENCODINGS, tempDir, writeFiles } from "../support/files.js";

function render(files, data, options) {
  return new App({
    template: { dir: tempDir(typeof files === "string" ? { "page.eta": files } : files), options },
  })
    .getTemplate()
    .render("page", data);
}

test.each([
  ["<%= it.a %>", { a: `<&>"'` }, "&lt;&amp;&gt;&quot;&#39;"],
  ["<%~ it.a %>", { a: "<b>" }, "<b>"],
  ["[<%= it.a %><%= it.b %><%~ it.a %><%~ it.b %><%= 0 %><%= false %>]", { a: null }, "[0false]"],
  ["<%= 1 %>\nword", {}, "1\nword"],
  ["<% if (true) { %>\na\n<% } %>\n<% else { %>\nb<% } %>", {}, "a\n"],
  ["<% switch (1) { %>\n<% case 1: %>one<% } %>", {}, "one"],
  ["<%~ json(it.a) %>", { a: "</script><!--\u2028" }, '"\\u003c/script\\u003e\\u003c!--\\u2028"'],
  ["it's \\n `${a}` \u2028", {}, "it's \\n `${a}` \u2028"],
  ["<% const url = 1 %><%= url %>", {}, "1"],
  ["<%= it.a %>", { a: "<%= 1 + 1 %>" }, "&lt;%= 1 + 1 %&gt;"],
])("%j", (source, data, expected) => {
  expect(render(source, data)).toBe(expected);
});

test("eta's own options apply", () => {
  expect(render("{{= data.a }}", { a: "<" }, { tags: ["{{", "}}"], varName: "data" })).toBe("&lt;");
});

test("blocks reach through any depth of layouts", () => {
  const files = {
    "page.eta": `<% layout("layouts/inner", { x: 1 }) %><% block("title", () => { %>T<%= it.body %><% }) %><% block("side", () => { %>S<% }) %>P`,
    "layouts/inner.html": `<% layout("middle") %><% block("title", () => { %>no<% }) %><% block("foot", () => { %>F<% }) %>(<%~ block("side") %><%~ it.body %>)`,
    "layouts/middle.eta": `<% layout("/base") %>[<%~ it.body %>]`,
    "base.eta": `<%~ include("head") %>|<%~ it.body %>|<%~ block("foot") %>|<%~ block("none", () => { %>default<% }) %>|<%= it.x %>`,
    "head.eta": `<%~ block("title") %>`,
  };
  expect(render(files, { body: "own" })).toBe("Town|[(SP)]|F|default|1");
});

test("a name with a dot gets its extension", () => {
  expect(
    render({
      "page.eta": '<%~ include("mail.en") %><%~ include("x.html") %>',
      "mail.en.eta": "a",
      "x.html": "b",
    }),
  ).toBe("ab");
});

test("an assignment cannot leak into other requests", () => {
  expect(() => render("<% leaked = 1 %>")).toThrow("leaked is not defined");
});

test("errors name the file and the line", () => {
  expect(() => render("a\n\n<% if (1 { %>")).toThrow(/page.eta:3: .*syntax error/);
  expect(() => render("a\n <%= 1")).toThrow(/page.eta:2:2: .*unclosed tag/);
  expect(() => render({ "page.eta": '<% layout("page") %>' })).toThrow(/without end/);
  expect(() => render({ "pages.eta": "" })).toThrow('Did you mean "pages"?');
  expect(() => render({ "page.eta": Buffer.from("a\né", "latin1") })).toThrow(/page.eta:2: .*UTF-8/);
});

test.each(Object.entries(ENCODINGS))("a template with %s", (_name, encode) => {
  expect(render({ "page.eta": encode("<% const a = 1 %>\né <%= a %>\n") })).toBe("é 1\n");
});

test("the debug page shows the failing line of a partial", async () => {
  const dir = tempDir({
    "page.eta": '<%~ include("part") %>',
    "part.eta": "one\n<% const a = 1\n%>\n<%= it.user.name %>",
  });
  const { client, log } = await serve(
    {
      "/": handler({
        get() {
          this.render("page");
        },
      }),
    },
    { debug: true, template: { dir } },
  );
  expect(await text(client.get("/", { headers: HTML }))).toMatch(
    /part.eta:4<\/h2>.*<mark> +4 \| &lt;%= it.user.name/s,
  );
  log.take();
});

test.each([
  [false, "old"],
  [true, "new"],
])("with debug %s, a changed file gives the %s text", (debug, expected) => {
  const dir = tempDir({ "page.eta": '<%~ include("part") %>', "part.eta": "old" });
  const template = new App({ debug, template: { dir, engine: "basic" } }).getTemplate();
  expect(template.render("page")).toBe("old");
  writeFiles(dir, { "part.eta": "new" });
  expect(template.render("page")).toBe(expected);
});

test.each(["eta", "nunjucks"])("no name leaves the folder, with %s", (engine) => {
  const dir = tempDir({
    "views/a/in.html": "inside",
    "views/.hidden.html": "SECRET",
    "views-private/s.html": "SECRET",
    "s.html": "SECRET",
  });
  const template = new App({ template: { dir: join(dir, "views"), engine } }).getTemplate();
  const name = fc.array(
    fc.constantFrom(
      "..",
      ".",
      "a",
      "in",
      "s",
      "s.html",
      "views",
      "views-private",
      ".hidden",
      "",
      "..\\s",
      "\0",
      dir,
    ),
    { maxLength: 5 },
  );
  fc.assert(
    fc.property(name, (parts) => {
      let result;
      try {
        result = template.render(parts.join("/"));
      } catch (error) {
        result = error.message;
      }
      expect(result).toMatch(/^inside$|no template named|not found/);
    }),
    { seed: 4, numRuns: 1000 },
  );
});
