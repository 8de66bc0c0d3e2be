import fc from "fast-check";
import { expect, test } from "vitest";
import { Router, varsOf } from "../../src/core/routing/router.js";

const SEED = { seed: 20_26, numRuns: 2000 };

const KINDS = {
  a: { rank: 0, fits: (text) => text === "a" },
  1: { rank: 0, fits: (text) => text === "1" },
  "{P:int}": { rank: 1, fits: (text) => /^-?\d+$/.test(text) },
  "{P:[a-z1]+}": { rank: 1, fits: (text) => /^[a-z1]+$/.test(text) },
  "{P}": { rank: 2, fits: (text) => text !== "" },
  "*P": { rank: 3 },
};

const toPattern = (kinds) =>
  `/${kinds.map((kind, index) => kind.replaceAll("P", `p${index}`).replaceAll("Q", `q${index}`)).join("/")}`;

function naiveMatch(routes, segments) {
  const fits = (kinds) =>
    kinds.at(-1) === "*P"
      ? segments.slice(kinds.length - 1).join("/") !== "" &&
        kinds.slice(0, -1).every((kind, index) => KINDS[kind].fits(segments[index]))
      : kinds.length === segments.length && kinds.every((kind, index) => KINDS[kind].fits(segments[index]));
  const ranks = (kinds) => kinds.map((kind) => KINDS[kind].rank).join("");
  return routes.filter(fits).sort((x, y) => ranks(x).localeCompare(ranks(y)))[0];
}

test("the tree agrees with a naive matcher", () => {
  const route = fc
    .array(fc.constantFrom(...Object.keys(KINDS)), { minLength: 1, maxLength: 3 })
    .filter((kinds) => !kinds.slice(0, -1).includes("*P"));
  const path = fc.array(fc.constantFrom("a", "b", "1", "-2", "Z", ""), { minLength: 1, maxLength: 4 });
  fc.assert(
    fc.property(
      fc.uniqueArray(route, { selector: toPattern, maxLength: 25, size: "max" }),
      path,
      (routes, segments) => {
        const router = new Router();
        for (const kinds of routes) router.add(toPattern(kinds), { name: "H" }, undefined, false, kinds);
        expect(router.http.match(`/${segments.join("/")}`)?.leaf.target.data).toEqual(
          naiveMatch(routes, segments),
        );
      },
    ),
    SEED,
  );
});

test("a built URL survives a browser and matches back with the same values, or building throws", () => {
  const kinds = fc.array(
    fc.constantFrom("é x", ":P", "{P:int}", "{P:.*}", "*P", ":P-:Q", "{P:[a-z/]+}.{Q}", "v{/:P}"),
    { minLength: 1, maxLength: 3 },
  );
  const value = fc.oneof(
    fc.string({ unit: fc.constantFrom(...Array.from("ab./-%\\?# é\n😀")), maxLength: 5 }),
    fc.integer(),
    fc.constant("ab"),
  );
  let built = 0;
  fc.assert(
    fc.property(kinds, fc.array(value, { minLength: 6, maxLength: 6 }), (segments, values) => {
      const router = new Router();
      const { route, pattern } = router.add(toPattern(segments), { name: "H" }, undefined, false);
      const params = Object.fromEntries(
        pattern.params.map(({ name }, index) => [name, String(values[index])]),
      );
      let url;
      try {
        url = new URL(route.url(params), "http://own.test");
      } catch (error) {
        expect(error.message).toMatch(/^No URL can be built/);
        return;
      }
      built++;
      expect(url.host + url.search + url.hash).toBe("own.test");
      expect(varsOf(router.http.match(url.pathname))).toEqual(params);
    }),
    SEED,
  );
  expect(built).toBeGreaterThan(500);
});
