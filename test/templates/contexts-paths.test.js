import { describe, expect, test } from "vitest";
import { templates } from "./contexts/judge.js";

const render = (files, v) => templates(files).render("page", { v, list: [1, 2], part: "part" });
const V = "<%= it.v %>";

test.each([
  ["<h@>", 2, "<h2>"],
  ["<h@>", "1 onclick=a", "<h6>"],
  ["<p @>", "hidden\nonclick href a=b", "<p hidden data-blocked data-blocked data-blocked>"],
  ["<p data-@>", "id", "<p data-id>"],
  ["<p on@>", "click", "<p onblocked>"],
  ["<br title=@/>", "a b", "<br title=a&#32;b />"],
  ["<br title=@/>", "", '<br title="" />'],
  ['<script src="@"></script>', "/a.js", '<script src="/a.js"></script>'],
  ['<script src="@"></script>', "blob:a", '<script src="about:invalid"></script>'],
  ['<object data="@">', "javascript:a", '<object data="about:invalid">'],
  ['<a href="/a/@">', new URLSearchParams({ a: "b c" }), '<a href="/a/a=b+c">'],
  ['<img srcset="a.png @">', "2x", '<img srcset="a.png 2x">'],
  ['<img srcset="a.png @">', "2x, b.png", '<img srcset="a.png blocked">'],
  ['<p hx-trigger="@">', "click", '<p hx-trigger="click">'],
  ['<p hx-trigger="@">', "click[a()]", '<p hx-trigger="blocked">'],
  ['<p hx-confirm="j@">', "s:a()", '<p hx-confirm="j\u2060s:a()">'],
  ['<p hx-confirm="js:ask(@)">', "a", '<p hx-confirm="js:ask(&quot;a&quot;)">'],
  ["<![CDATA[a]]>&amp;@", "<", "<![CDATA[a]]>&amp;&lt;"],
  ["<plaintext></plaintext><script>@", "a", "<plaintext></plaintext><script>a"],
  ["<script><!--<script></script>\n@", "a", '<script><!--<script></script>\n"a"'],
  ["<script><!-- --></script>@", "a", "<script><!-- --></script>a"],
])("%j prints %j as %j", (source, value, page) => {
  expect(render(source.replace("@", V), value)).toBe(page);
});

describe("a value is known to be in a script", () => {
  test.each([
    ["try and finally", "<% try { %><script><% } finally { %>@<% } %>", '<script>"a"'],
    ["catch", "<script><% try { throw 1 } catch (error) { %>@<% } %>", '<script>"a"'],
    ["a switch with no default", "<script><% switch (1) { case 2: %>;<% } %>@", '<script>"a"'],
    ["output()", '<% output("<script>") %>@', '<script>"a"'],
    ["a template literal", "<%~ `<script>` %>@", '<script>"a"'],
    ["a condition", '<%~ it.v ? "<script>" : "<script defer>" %>@', '<script>"a"'],
    ["an alternative", '<%~ "<script>" || "<script defer>" %>@', '<script>"a"'],
    ["a sum", '<%~ "<scr" + "ipt>" %>@', '<script>"a"'],
    ["a map", '<script><%~ it.list.map(() => "f();").join("") %>@', '<script>f();f();"a"'],
    ["a capture", "<script><%~ capture(() => { %>@<% }) %>", '<script>"a"'],
    ["a loop over an outer name", "<script><% let n; for (n of [1]) { %>@;<% } %>", '<script>"a";'],
    ["recursion", "<% function f(n) { if (n) f(n - 1); %>@;<% } %><script><% f(1) %>", '<script>"a";"a";'],
    ["a computed partial", "<script><%~ include(it.part) %></script>", '<script>"a"</script>'],
    ["two partials in a tag", '<script><%~ include("part") + ";" + include("part") %>', '<script>"a";"a"'],
  ])("through %s", (_, source, page) => {
    expect(render({ "page.eta": source.replace("@", V), "part.eta": V }, "a")).toBe(page);
  });
});

test.each([
  [`<a href="${V}:${V}">`, /could make the URL's scheme/],
  [`<style>a { b: \\${V} }</style>`, /in CSS cannot follow/],
  ["<% const a = { f() { %>a<% } } %>", /where this function prints/],
  ["<% function f(n) { if (n) f(n - 1); %><script><% } f(1) %>", /calls itself must close/],
  ['<% layout("layout") %><script>', /with a layout must close/],
  ['<% if (!it.v) { %><%~ include("page") %><% } %><script>', /includes itself must close/],
  ["<%~ include(it.part) %>", /by a computed value/],
  ["<% if ( %>", /syntax error/],
])("%j is refused", (source, problem) => {
  const files = { "page.eta": source, "layout.eta": "<%~ it.body %>", "part.eta": "<script>" };
  expect(() => render(files, "a")).toThrow(problem);
});

test.each([
  [{ options: { autoEscape: false } }, /chooses the escaping/],
  [{ helpers: { include: () => "" } }, /"include" is taken/],
  [{ helpers: { "a-b": () => "" } }, /not an identifier/],
])("the settings %j are refused", (settings, problem) => {
  expect(() => templates("a", "context", settings).render("page", {})).toThrow(problem);
});
