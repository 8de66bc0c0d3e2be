import fc from "fast-check";
import { App } from "kwiscale";
import { expect, test } from "vitest";
import { Router } from "../../src/core/routing/router.js";
import { handler } from "../support/app.js";

function routeFor(pattern) {
  const router = new Router();
  const { route, pattern: parsed } = router.add(pattern, { name: "H" }, undefined, false);
  return {
    split: (path) => router.http.match(path)?.values,
    build: (values) => route.url(Object.fromEntries(parsed.params.map(({ name }, at) => [name, values[at]]))),
  };
}

const UUID = "123e4567-e89b-12d3-a456-426614174000";

test.each([
  ["/post/{id:int}-{slug}", "/post/12-hello-world", ["12", "hello-world"]],
  ["/{id:int}-{slug}", "/-12-3-a", ["-12", "3-a"]],
  ["/{id:uuid}-{slug}", `/${UUID}-a-b`, [UUID, "a-b"]],
  ["/{id:\\d+}-{slug}.{ext}", "/1-a-b.c.html", ["1", "a-b.c", "html"]],
  ["/{day:\\d{4}-\\d+}-{slug}-{n:int}", "/2026-12-a-b-3", ["2026-12", "a-b", "3"]],
  ["/{lang:en|fr}.{name}", "/en.a.b", ["en", "a.b"]],
  ["/{tag:[a-z-]+}-{rest}.html", "/a-b-1-2.html", ["a-b", "1-2"]],
  ["/*dir/{id:int}-{slug}/edit", "/a/b/1-c-d/edit", ["a/b", "1", "c-d"]],
  ["/{id:int}-{a}-{b:[a-z-]+}", "/1-x-y-z", ["1", "x", "y-z"]],
])("%s splits %s, and builds it", (pattern, path, values) => {
  const { split, build } = routeFor(pattern);
  expect([split(path), build(values)]).toEqual([values, path]);
});

test("any slug after a number comes back", () => {
  const { split, build } = routeFor("/{id:int}-{slug}");
  const slug = fc.string({ unit: fc.constantFrom(...Array.from("a1-./é")), minLength: 1 });
  fc.assert(
    fc.property(fc.integer().map(String), slug, (...values) => {
      expect(split(build(values))).toEqual(values);
    }),
    { seed: 2026, numRuns: 500 },
  );
});

// At this length, a matcher that tried every split would not end.
test.each([
  ["/{id:int}-{slug}.x", "1-"],
  ["/{id:int}-{a}-{b}-{c}.x", "1-"],
  ["/{id:int}1{slug}.x", "1"],
  ["/{tag:[a-z-]+}-{rest}.x", "a-"],
  ["/{tag:(?:a-)+a}-{b}.{n:int}", "a-"],
])("%s refuses a very long near miss", (pattern, unit) => {
  expect(routeFor(pattern).split(`/${unit.repeat(300_000)}`)).toBeUndefined();
});

test("a name with a Go package is told its form here", () => {
  const app = new App();
  app.addRoute("/", class UserHandler extends handler({ get() {} }) {});
  expect(() => app.url("handlers.UserHandler")).toThrow('Write "UserHandler"');
});
