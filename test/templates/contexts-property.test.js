import { isDeepStrictEqual } from "node:util";
import fc from "fast-check";
import { ConfigError } from "kwiscale";
import { expect, test } from "vitest";
import { startJudge, templates } from "./contexts/judge.js";
import { CONTEXTS, TEXTS } from "./contexts/table.js";

const SEED = Number(process.env.SEED ?? 14);

// The line break after a code tag is dropped, so no cut comes before one.
const CHARACTERS = /(?:<%.*?%>|.)\n*/gs;
const TOKENS = /(?:<%.*?%>|&#?\w+;|<!--|-->|(?:<\/?|\\)?[\w:@.-]+\(?|\/\*|\*\/|\/\/|\$\{|.)\n*/gs;

/** Ways to write a piece of a template that print it once. `site` collects the other files that they need. */
const WRAPPERS = {
  if: (piece) => `<% if (it.yes) { %>${piece}<% } else { %>${piece}<% } %>`,
  elseIf: (piece) =>
    `<% if (!it.yes) { %>${piece}<% } else if (it.yes) { %>${piece}<% } else { %>${piece}<% } %>`,
  switch: (piece) => `<% switch (it.yes) { case false: %>${piece}<% break; default: %>${piece}<% } %>`,
  doWhile: (piece) => `<% do { %>${piece}<% } while (!it.yes) %>`,
  for: (piece) => `<% for (const once of [1]) { %>${piece}<% } %>`,
  forEach: (piece) => `<% Array.of(1).forEach(() => { %>${piece}<% }) %>`,
  partial(piece, site) {
    const name = `part${site.count++}`;
    site.files[`${name}.eta`] = piece;
    return `<%~ include("${name}") %>`;
  },
  block(piece, site) {
    const name = `block${site.count++}`;
    site.blocks += `<% block("${name}", () => { %>${piece}<% }) %>`;
    return `<%~ block("${name}") %>`;
  },
  default: (piece, site) => `<%~ block("block${site.count++}", () => { %>${piece}<% }) %>`,
};

/** A block is filled before its layout runs, so it cannot itself hold a block, even through a partial. */
const wrappers = fc
  .array(fc.constantFrom(...Object.keys(WRAPPERS)), { maxLength: 3 })
  .map((names) =>
    names.filter((name, index) => name !== "block" || !/block|default/.test(names.slice(0, index))),
  );

const wrap = (piece, names, site) => names.reduce((inner, name) => WRAPPERS[name](inner, site), piece);

const fragments = fc.constantFrom(
  ...TEXTS,
  ..."'\"`\\<>&;=/#?%${}()[]*-+ \n\t".split(""),
  "&quot;",
  "&#39",
  "]]>",
  "\\u0027",
);
const awkward = fc.array(fragments, { minLength: 1, maxLength: 4 }).map((parts) => parts.join(""));

/** The contexts that are one file, can share a page, and leave their variables out of it. */
const LEAVES = CONTEXTS.filter(
  ({ alone, files }) => !alone && Object.keys(files).length === 1 && !/<% /.test(files["page.eta"]),
);

const section = fc.constantFrom(...LEAVES).chain((context) =>
  fc.record({
    context: fc.constant(context),
    values: fc.array(context.values === TEXTS ? awkward : fc.constantFrom(...context.values), {
      minLength: 3,
      maxLength: 3,
    }),
    aroundValue: wrappers,
    aroundSection: wrappers,
    cut: fc.tuple(fc.nat(), fc.nat()),
  }),
);

/** The sections go in a layout, which is one or two above the page, so that blocks have somewhere to go. */
function build(sections, depth, write) {
  const site = { files: {}, blocks: "", count: 0 };
  const body = sections.map((one, index) =>
    write(one, one.context.files["page.eta"].replaceAll("it.v", `it.v${index}`), site),
  );
  return {
    ...site.files,
    "page.eta": `<% layout("layout${depth}") %>${site.blocks}`,
    "layout2.eta": `<% layout("layout1") %><%~ it.body %>`,
    "layout1.eta": `<%~ it.body %>${body.join("")}<%= "" %><hr>`,
  };
}

/** Renders a site with harmless values and then with each round of its own, and gives what went wrong. */
async function faultsOf(judge, files, sections) {
  const engine = templates(files);
  const rounds = [0, 1, 2].map((round) => sections.map(({ values }) => values[round]));
  const pages = [sections.map(({ context }) => context.values[0]), ...rounds].map((values) => ({
    html: engine.render("page", {
      yes: true,
      ...Object.fromEntries(values.map((value, index) => [`v${index}`, value])),
    }),
    sections: sections.map(({ context: { name, read, library, waits } }, index) => ({
      context: { name, read, library, waits },
      value: values[index],
    })),
  }));
  const verdicts = await judge(pages);
  return verdicts
    .flatMap(({ readings, shape, ran, errors }, round) => {
      const { html, sections } = pages[round];
      const changed = sections
        .map(({ context, value }, index) => ({ context: context.name, value, got: readings[index] }))
        .filter(({ value, got }) => !isDeepStrictEqual(got, value));
      const isRight = changed.length === 0 && !ran && errors.length === 0 && shape === verdicts[0].shape;
      return isRight ? [] : [{ changed, ran, errors, html, files }];
    })
    .slice(0, 1);
}

test("a value arrives as data through any nest of branches, loops, partials, blocks and layouts", async (context) => {
  const judge = await startJudge(context);
  const site = fc.tuple(fc.array(section, { minLength: 6, maxLength: 6 }), fc.constantFrom(1, 2));
  for (const [sections, depth] of fc.sample(site, { seed: SEED, numRuns: 40 })) {
    const files = build(
      sections,
      depth,
      ({ context: { name }, aroundValue, aroundSection }, source, site) => {
        // Some places depend on whether a loop runs, or on what touches the value. The next test has those.
        const inner = /unquoted|two values|after a minus/.test(name)
          ? []
          : aroundValue.filter((way) => !/^(for|do)/.test(way));
        const outer = /block|default/.test(inner)
          ? aroundSection.filter((name) => name !== "block")
          : aroundSection;
        const wrapped = source.replace(/<%=.*?%>/g, (tag) => wrap(tag, inner, site));
        return wrap(`<section>${wrapped}</section>`, outer, site);
      },
    );
    expect(await faultsOf(judge, files, sections)).toEqual([]);
  }
});

test("a template that is cut at any two places is either right or refused", async (context) => {
  const judge = await startJudge(context);
  const accepted = [];
  const sites = fc.sample(section, { seed: SEED, numRuns: 200 });
  for (const one of sites) {
    try {
      await templates(build([one], 1, cutAndWrap)).render("page", { yes: true, v0: one.context.values[0] });
      accepted.push(one);
    } catch (error) {
      expect(error).toBeInstanceOf(ConfigError);
      expect(error.message).toMatch(/\.eta:\d+/);
    }
  }
  expect(accepted.length).toBeGreaterThan(sites.length / 3);
  while (accepted.length > 0) {
    const sections = accepted.splice(0, 8);
    expect(await faultsOf(judge, build(sections, 1, cutAndWrap), sections)).toEqual([]);
  }
});

function cutAndWrap({ cut, aroundValue }, source, site) {
  // A layout does not see the text of a block, so a block holds whole words and signs.
  const units = source.match(/block|default/.test(aroundValue) ? TOKENS : CHARACTERS);
  const [from, to] = cut.map((place) => place % (units.length + 1)).sort((a, b) => a - b);
  const [before, middle, after] = [units.slice(0, from), units.slice(from, to), units.slice(to)].map((part) =>
    part.join(""),
  );
  return `<section>${before}${wrap(middle, aroundValue, site)}${after}</section>`;
}
