import { App } from "kwiscale";
import { describe, expect, test } from "vitest";
import { tempDir } from "../support/files.js";

class Person {
  #name;
  own = "own";
  constructor(name) {
    this.#name = name;
  }
  get name() {
    return this.#name;
  }
  get broken() {
    throw new Error("a getter was read");
  }
  greet() {
    return `hi ${this.#name}`;
  }
}
class Member extends Person {}

const appOf = (engine, files) =>
  new App({ context: { name: "context", site: "site" }, template: { engine, dir: tempDir(files) } });
const render = (engine, files, data) => appOf(engine, files).getTemplate().render("page", data);

describe.each([
  [
    "eta",
    '<%~ include("part") %>',
    "<%= it.name %> <%= it.greet() %> <%= it.own %> <%= it.site %>",
    "<%= it.broken %>",
  ],
  ["nunjucks", '{% include "part" %}', "{{ name }} {{ greet() }} {{ own }} {{ site }}", "{{ broken }}"],
])("%s", (engine, include, fields, broken) => {
  const files = { "page.html": `${fields}|${include}`, "part.html": fields };

  test("an instance's getters and methods print, in a partial too, and only for that render", () => {
    const app = appOf(engine, { ...files, "name.html": fields.split(/(?<=[>}]) /)[0] });
    expect(app.getTemplate().render("page", new Member("<"))).toBe(
      "&lt; hi &lt; own site|&lt; hi &lt; own site",
    );
    app.context = {};
    expect(app.getTemplate().render("name")).toBe("");
  });

  test("the context can be an instance", () => {
    const app = appOf(engine, files);
    app.context = new Member("a");
    expect(app.getTemplate().render("page", { name: "b", site: "c" })).toBe("b hi a own c|b hi a own c");
  });

  test("a getter's error is the render's", () => {
    expect(() => render(engine, { "page.html": broken }, new Member())).toThrow("a getter was read");
  });
});

test("a layout and a partial take instances, and an assignment leaves them alone", () => {
  const files = {
    "page.eta": '<% layout("frame", it.b) %><%~ include("part", it.a) %>',
    "part.eta": '<%= it.name %><% it.name = "x" %><%= it.name %>',
    "frame.eta": "<%= it.name %>:<%~ it.body %>",
  };
  const a = new Member("a");
  expect([render("eta", files, { a, b: new Member("b") }), a.name]).toEqual(["b:ax", "a"]);
});

test("partials nest 1,000 deep, and the error past that states the limit", () => {
  const page = '.<% if (it.n) [1].forEach(() => { %><%~ include("page", { n: it.n - 1 }) %><% }) %>';
  expect(render("eta", { "page.eta": page }, { n: 1000 })).toHaveLength(1001);
  expect(() => render("eta", { "page.eta": page }, { n: 1001 })).toThrow("more than 1000 deep");
});

test("nunjucks partials nest too, and one without end throws", () => {
  const page = '.{% if n %}{% set n = n - 1 %}{% include "page" %}{% endif %}';
  expect(render("nunjucks", { "page.njk": page }, { n: 200 })).toHaveLength(201);
  expect(() => render("nunjucks", { "page.njk": page }, { n: -1 })).toThrow(/call stack/);
});

describe.each(["{% if %}", "{{ absent() }}", "{{ 1 | absent }}", '{% include "absent" %}'])(
  "nunjucks: %s",
  (bad) => {
    test.each([
      '{% include "bad" %}',
      '{% include "bad" ignore missing %}',
      '{% include "between" %}',
      '{% extends "bad" %}',
      '{% import "bad" as bad %}',
      '{% block a %}{% for a in [1, 2] %}{% include "bad" %}{% endfor %}{% endblock %}',
      '{% macro a() %}{% include "bad" %}{% endmacro %}{{ a() }}',
      '{% set a %}{% include "bad" %}{% endset %}',
      '{% asyncAll a in [1, 2] %}{% include "bad" %}{% endall %}',
    ])("throws within the call, each time, from %s", (page) => {
      const app = appOf("nunjucks", {
        "page.njk": page,
        "between.njk": '{% include "bad" %}',
        "bad.njk": bad,
      });
      for (let time = 0; time < 2; time++)
        expect(() => app.getTemplate().render("page")).toThrow(/bad.njk|absent/);
    });
  },
);

test.each([
  ["eta", '<%= static("a.css") %>'],
  ["nunjucks", '{{ static("a.css") }}'],
])("Go's static() in %s gets our form", (engine, page) => {
  expect(() => render(engine, { "page.html": page })).toThrow('write staticUrl("file")');
});
