import { readFile } from "node:fs/promises";
import { join } from "node:path";
import { App, registerTemplateEngine } from "kwiscale";
import { describe, expect, test } from "vitest";
import { handler, serve, sleep, status, text } from "../support/app.js";
import { tempDir } from "../support/files.js";

registerTemplateEngine("slow", ({ dir, helpers }) => ({
  async render(name, data) {
    const source = await readFile(join(dir, `${name}.txt`), "utf8");
    await sleep(Math.random() * 10);
    const values = [
      data.site,
      data.name.replace("<", "&lt;"),
      helpers.url("home"),
      helpers.staticUrl("a.css"),
      helpers.shout("a"),
      helpers.flashes()[0]?.message,
    ];
    return source + values.join("|");
  },
}));

const FILES = {
  eta: {
    "page.eta": '<% layout("base") %><%= it.site %>|<%= it.name %>|<% it.site = "changed" %>',
    "base.eta":
      '<%~ it.body %><%= url("home") %>|<%= staticUrl("a.css") %>|<%= shout("a") %>|<%= flashes()[0]?.message %>',
  },
  nunjucks: {
    "page.njk": '\uFEFF{% extends "./base.html" %}{% block body %}{{ site }}|{{ name }}|{% endblock %}',
    "base.html":
      '{% block body %}{% endblock %}{{ url("home") }}|{{ staticUrl("a.css") }}|{{ shout("a") }}|{{ flashes()[0].message }}',
  },
  slow: { "page.txt": "" },
};

describe.each(Object.keys(FILES))("%s", (engine) => {
  const start = () =>
    serve(
      (app) => {
        app.setStatic(tempDir({ "a.css": "a" }), "s");
        const get = function () {
          this.flash("note", this.query.get("say"));
          this.render(this.query.get("page") ?? "page", { name: "<" });
          this.writeString("!");
        };
        app.addNamedRoute("/", handler({ get }), "home");
      },
      {
        context: { site: "Site", name: "under" },
        template: { engine, dir: tempDir(FILES[engine]), helpers: { shout: (word) => word.toUpperCase() } },
      },
    );

  test("gives each request the context, its data, the helpers and its own flashes", async () => {
    const { app, client } = await start();
    const pages = await Promise.all(
      ["a", "b", "c"].map((say) => text(client.newVisitor().get("/", { query: { say } }))),
    );
    expect(pages).toEqual(
      ["a", "b", "c"].map((say) =>
        expect.stringMatching(new RegExp(`^Site\\|&lt;\\|/\\|/s/a.css\\?v=\\w+\\|A\\|${say}!$`)),
      ),
    );
    expect(app.context).toEqual({ site: "Site", name: "under" });
  });

  test("renders outside a request", async () => {
    const { app } = await start();
    expect(await app.getTemplate().render("page", { site: "Own" })).toMatch(/^Own\|under\|/);
  });

  test("a missing template is a logged 500", async () => {
    const { client, log } = await start();
    expect(await status(client.get("/?say=a&page=absent"))).toBe(500);
    expect(log.take()).toMatch("absent");
  });
});

test("an unknown engine stops the start", async () => {
  await expect(new App({ template: { engine: "nunjuks" } }).listen("127.0.0.1:0")).rejects.toThrow(
    'Did you mean "nunjucks"?',
  );
});
