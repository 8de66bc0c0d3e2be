import { expect, test } from "vitest";
import { tempProject } from "../support/files.js";
import { kwiscale } from "../support/programs.js";

/** Checks each case as a template of its own, all in one run. */
async function expectProblems(config, severity, cases) {
  const templates = Object.fromEntries(cases.map(([source], index) => [`templates/${index}.eta`, source]));
  const cwd = tempProject({ "kwiscale.yaml": config, ...templates });
  const problems = JSON.parse((await kwiscale(["check", "--json"], { cwd })).stdout);
  for (const [index, [source, message]] of cases.entries())
    expect
      .soft(
        problems.filter(({ file }) => file.endsWith(`templates/${index}.eta`)),
        source,
      )
      .toMatchObject(message ? [{ severity, message: expect.stringMatching(message) }] : []);
}

test("check says where escaping for HTML is not enough", () =>
  expectProblems("template: { dir: templates }", "warning", [
    ['<iframe srcdoc="<%= it.a %>"></iframe>', /Give the frame a src/],
    ["<style>p { color: <%= it.a %> }</style>", /a value in CSS/],
    ['<p style="color: <%= it.a %>"></p>', /a value in CSS/],
    ['<p <%= it.a %>="1"></p>', /name/],
    ['<p hx-trigger="click[<%= it.a %>]"></p>', /an event attribute/],
    ['<p hx-trigger="<%= it.a %>"></p>', /htmx/],
    ['<a href="/find?q=<%= it.a %>"></a>', /encodeURIComponent\(it\.a\)/],
    ['<a href="/find?q=<%= encodeURIComponent(it.a) %>"></a>'],
    ['<p style="order: <%= it.a.length %>"></p>'],
  ]));

test("with escape: context, what would not compile is an error", () =>
  expectProblems("template: { dir: templates, escape: context }", "error", [
    ["<<%= it.a %>>", /name/],
    ['<a href="/find?q=<%= it.a %>"></a>'],
  ]));
