import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { ConfigError } from "kwiscale";
import { expect, test } from "vitest";
import { builtRelease } from "../compatibility/checkout.js";
import { RELEASES } from "../compatibility/releases.js";
import { tempDir } from "../support/files.js";
import { templates } from "./contexts/judge.js";
import { CONTEXTS } from "./contexts/table.js";

function refusal(files) {
  try {
    return templates(files).render("page", { v: "x", list: [] });
  } catch (error) {
    return error;
  }
}

test.each([
  ["a tag's name", "<<%= it.v %>>"],
  ["an end tag's name", "<p></<%= it.v %>>"],
  ["a javascript: link", `<a href="javascript:<%= it.v %>">`],
  ["after a backslash in a string", `<script>"\\<%= it.v %>"</script>`],
  ["arms that end in different places", `<% if (it.v) { %><script><% } %><%= it.v %>`],
  ["arms in different attributes", `<a <% if (it.v) { %>href<% } else { %>onclick<% } %>="<%= it.v %>">`],
  ["a string that one arm opens", `<script><% if (it.v) { %>"<% } %><%= it.v %></script>`],
  [
    "a loop that opens a string each time",
    `<script><% for (const v of it.list) { %><%= v %>"<% } %></script>`,
  ],
  ["the end of a tag's name", "<s<%= it.v %>>"],
  ["an attribute whose name is a value", `<p <%= it.v %>="<%= it.v %>">`],
  [
    "a script whose type a branch chooses",
    `<script type="<% if (!it.v) { %>text/html<% } else { %>module<% } %>"><%= it.v %></script>`,
  ],
  [
    "data whose type a branch chooses",
    `<iframe src="data:<% if (!it.v) { %>image/png<% } else { %>text/html<% } %>,<%= it.v %>">`,
  ],
  ["an SVG script with quotes as entities", "<svg><script>a(&quot;<%= it.v %>&quot;)</script></svg>"],
  ["htmx's short form of settings", `<p hx-config="timeout:<%= it.v %>">`],
  ["Alpine's object of attributes", `<p x-bind="<%= it.v %>">`],
  [
    "a partial that is changed on its way to a script",
    `<script><%~ include("part").replace("a", "b") %></script>`,
  ],
  [
    "a partial that a callback returns in a script",
    `<script><%~ it.list.map(() => { return include("part") }).join("") %></script>`,
  ],
  [
    "a partial that a function gives to a script",
    `<% const row = () => include("part") %><script><%~ row() %></script>`,
  ],
  ["a quote after a block that may be empty", `<p onclick=<%~ block("a") %>"f(1, <%= it.v %>)">`],
  ["a pattern or a division after a block", `<script><%~ block("a") %>/<%= it.v %>/</script>`],
  ["a block that changes the quote", `<script>"<%~ block("a", () => { %>" + '<% }) %>'</script>`],
])("compiling fails for %s, with the line and what to write", (_, source) => {
  const error = refusal(`<p>\n</p>\n${source}\n`);
  expect(error).toBeInstanceOf(ConfigError);
  expect(error.message).toMatch(/page\.eta:3\b/);
  expect(error.message).toMatch(/\b(write|use|put|move|close|print|give|end|call|choose)\b/i);
});

test("a refusal in a partial names the partial's line", () => {
  const error = refusal({ "page.eta": `<s<%~ include("part") %>>`, "part.eta": "<%\n%><%= it.v %>" });
  expect(error.message).toMatch(/part\.eta:2\b|page\.eta:1\b/);
});

test("a raw tag stays raw in every context", () => {
  const source = `$<a href="$" onclick="$" style="$" $><script>$</script><style>$</style>`;
  const v = `javascript:"<&'>`;
  expect(templates(source.replaceAll("$", "<%~ it.v %>")).render("page", { v })).toBe(
    source.replaceAll("$", v),
  );
});

test.each(RELEASES)(
  "without the setting, every context prints the bytes of %s",
  async (release) => {
    const released = await import(pathToFileURL(join(builtRelease(release), "dist/src/index.js")).href);
    const current = await import("kwiscale");
    for (const { name, files, values } of CONTEXTS) {
      const dir = tempDir(files);
      const [before, after] = [released, current].map(({ App, RequestHandler }) => {
        const app = new App({ template: { dir } });
        app.addNamedRoute("/user/{name}", class extends RequestHandler {}, "user");
        return values.map((v) => app.getTemplate().render("page", { v }));
      });
      expect(after, name).toEqual(before);
    }
  },
  300_000,
);
