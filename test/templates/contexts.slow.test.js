import { isDeepStrictEqual } from "node:util";
import { expect, test } from "vitest";
import { startJudge, templates } from "./contexts/judge.js";
import { CONTEXTS } from "./contexts/table.js";

/** One page for all the values is quicker, but cannot say which of them is at fault. */
async function areRightTogether(judge, pages, values) {
  const [{ readings, shape, ran, errors }] = await judge([
    { html: pages.map(({ html }) => html).join(""), sections: pages.flatMap(({ sections }) => sections) },
  ]);
  const first = shape.slice(0, shape.indexOf("<hr>") + 4);
  return (
    isDeepStrictEqual(readings, values) &&
    shape === first.repeat(values.length) &&
    !ran &&
    errors.length === 0
  );
}

/** For each context that has any, the values that were changed and those that ran. */
async function faultsOf(judge, contexts, escape) {
  const faults = {};
  for (const context of contexts) {
    const { name, files, values, ...forBrowser } = context;
    const engine = templates(files, escape);
    let pages;
    try {
      const printed = await Promise.all(values.map(async (v) => engine.render("page", { v })));
      pages = values.map((value, index) => ({
        html: `<section>${printed[index]}</section><hr>`,
        sections: [{ context: forBrowser, value }],
      }));
    } catch (error) {
      faults[name] = [{ refused: error.message }];
      continue;
    }
    if (!context.alone && (await areRightTogether(judge, pages, values))) continue;
    const verdicts = await judge(pages);
    for (const [index, { readings, shape, ran, errors }] of verdicts.entries()) {
      const isIntact = isDeepStrictEqual(readings, [values[index]]) && shape === verdicts[0].shape;
      if (!isIntact || ran || errors.length > 0)
        (faults[name] ??= []).push({
          value: values[index],
          got: readings[0],
          ran,
          errors,
          html: pages[index].html,
        });
    }
  }
  return faults;
}

test(`in ${CONTEXTS.length} contexts, each value arrives as it was, and none runs`, async (context) => {
  expect(await faultsOf(await startJudge(context), CONTEXTS, "context")).toEqual({});
});

test("the judge sees what HTML escaping alone lets through", async (context) => {
  const right = ["text", "double-quoted attribute", "raw json()", "json() in hx-vals"];
  const changed = ["textarea", "query", "style attribute", "hx-get"];
  const running = [
    "unquoted attribute",
    "link",
    "form action",
    "iframe",
    "script value",
    "srcdoc",
    "x-data",
    "whole hx-get",
  ];
  const chosen = CONTEXTS.filter(({ name }) => [...right, ...changed, ...running].includes(name));
  const faults = await faultsOf(await startJudge(context), chosen, null);
  const names = Object.keys(faults);
  expect(new Set(names)).toEqual(new Set([...changed, ...running]));
  expect(new Set(names.filter((name) => faults[name].some(({ ran }) => ran)))).toEqual(new Set(running));
});
