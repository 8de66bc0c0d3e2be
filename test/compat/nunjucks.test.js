import { expect, test } from "vitest";
import { tempDir } from "../support/files.js";
import { freshKwiscale } from "./copies.js";

const FILES = { "page.njk": '{% include "part" %}', "part.njk": "{{ a }}" };

async function appWith(pattern, replacement) {
  const { createApp } = await freshKwiscale("nunjucks", pattern, replacement);
  return createApp({ template: { engine: "nunjucks", dir: tempDir(FILES) } });
}

test("a change elsewhere in nunjucks passes", async () => {
  const app = await appWith(/rootRenderFunc/g, "renderRoot");
  expect(app.getTemplate().render("page", { a: "<" })).toBe("&lt;");
});

test.each([
  ["renames its globals", /\b(this|env)\.globals\b/g, "$1._globals"],
  [
    "loads partials by another method",
    /'env\.getTemplate\('/g,
    "'env.constructor.prototype.getTemplate.call(env, '",
  ],
  [
    "runs partials by another method",
    /'template\.render\(/g,
    "'template.constructor.prototype.render.call(template, ",
  ],
  [
    "drops the frame from a partial's arguments",
    /(template\.render\(context\.getVariables\(\), )frame, /g,
    "$1",
  ],
])("the start fails when nunjucks %s", async (_what, pattern, replacement) => {
  await expect((await appWith(pattern, replacement)).listen("127.0.0.1:0")).rejects.toThrow(
    "nunjucks 99.1.0 has changed how it runs partials or finds globals",
  );
});
