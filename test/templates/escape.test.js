import fc from "fast-check";
import { App } from "kwiscale";
import { expect, test } from "vitest";
import { tempDir } from "../support/files.js";

const ENTITIES = { "&": "&amp;", "<": "&lt;", ">": "&gt;", '"': "&quot;", "'": "&#39;" };

test("a value is escaped in five characters and no others, on every runtime", async () => {
  const app = new App({ template: { dir: tempDir({ "page.eta": "<%= it.value %>" }) } });
  const unit = fc.constantFrom(
    ...Object.keys(ENTITIES),
    "a",
    "=",
    "?",
    " ",
    "\0",
    "\n",
    "é",
    "€",
    "😀",
    "\ud83d",
  );
  const property = fc.asyncProperty(
    fc.string({ unit, maxLength: 200, size: "max" }),
    fc.boolean(),
    async (text, isBare) => {
      const value = isBare ? text.replaceAll("'", "") : text;
      expect(await app.getTemplate().render("page", { value })).toBe(
        value.replace(/["&'<>]/g, (found) => ENTITIES[found]),
      );
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 300 });
});
