import { Eta } from "eta";
import { App } from "kwiscale";
import { expect, test } from "vitest";
import { tempDir } from "../support/files.js";
import { freshKwiscale } from "./copies.js";

const FILES = {
  "page.eta": `<% layout("base") %>it's <%= it.a %><% fragment("part", () => { %><%~ it.a %><% }) %>`,
  "base.eta": "[<%~ it.body %>]",
};

test.each([
  ["its output", /__eta\.res\b/g, "__eta.out"],
  ["its state", /__eta\b/g, "__state"],
  ["its code generator", /compileBody/g, "generateBody"],
])("pages are whole when eta renames %s", async (_what, pattern, replacement) => {
  const { createApp } = await freshKwiscale("eta", pattern, replacement);
  for (const escape of ["html", "context"]) {
    const template = createApp({ template: { dir: tempDir(FILES), escape } }).getTemplate();
    expect(["page", "page#part"].map((name) => template.render(name, { a: "<" }))).toEqual([
      "[it's &lt;<]",
      "<",
    ]);
  }
});

test.each([
  ["renames a token's code", /\bval\b/g, "code"],
  ["renames a kind of token", /"i"/g, '"interpolate"'],
  ["swaps the escaped and the raw kind", /"[ir]"/g, (kind) => (kind === '"i"' ? '"r"' : '"i"')],
  ["leaves text unescaped", /\.replace\(\/\\\\\|'\/g, "\\\\\$&"\)/g, ""],
  ["makes its parser private", /\bparse = parse;/g, ""],
])("the start fails when eta %s", async (_what, pattern, replacement) => {
  const { createApp } = await freshKwiscale("eta", pattern, replacement);
  await expect(createApp({ template: { dir: tempDir(FILES) } }).listen("127.0.0.1:0")).rejects.toThrow(
    "eta 99.1.0 has changed the tokens that its parser gives",
  );
});

const filterFunction = (value) => `(${value})`;

test.each([
  [{}],
  [{ autoEscape: false }],
  [{ autoFilter: true, filterFunction }],
  [{ autoFilter: true, filterFunction, autoEscape: false }],
  [{ escapeFunction: (value) => `{${value}}` }],
  [{ customTags: { "#": (content, data) => content + data.a } }, `<%# say "a" %>`],
  [{ parse: { exec: "!", interpolate: "=", raw: "~" } }, "<%! if (0) { %>no<%! } %><% no prefix %>"],
  [{ rmWhitespace: true }, "  a  \n\n  b  "],
])("with the options %j, a template prints what eta itself does", (given, more = "") => {
  const source = `'\\ <%= it.a %>\n<%~ it.a %>${more}`;
  const options = { autoTrim: false, ...given };
  const template = new App({ template: { dir: tempDir({ "page.eta": source }), options } }).getTemplate();
  expect(template.render("page", { a: "<" })).toBe(new Eta(options).renderString(source, { a: "<" }));
});
