import { token } from "kwiscale";
import { expect, test } from "vitest";
import { z } from "zod";
import { handler, json, serve, text } from "../support/app.js";

test("under a response schema, a write from a settled promise that was not returned is sent", async () => {
  const schema = { get: { response: z.object({ a: z.number() }) } };
  const get = function () {
    void Promise.resolve({ a: 1, b: 2 }).then((value) => this.writeJSON(value));
  };
  const { client } = await serve({ "/": handler({ get }, { schema }) });
  expect(await json(client.get("/"))).toEqual({ a: 1 });
});

test("an event stream that ends is disposed and destroyed before its signal aborts", async () => {
  const seen = [];
  const Work = token("work");
  const { client } = await serve((app) => {
    app.provideFactory(Work, () => 1, { dispose: () => seen.push("dispose") });
    app.addRoute(
      "/",
      handler({
        get() {
          this.signal.addEventListener("abort", () => seen.push("abort"));
          this.sse(["a"]);
        },
        destroy: () => seen.push("destroy"),
      }),
    );
    app.addRoute(
      "/work",
      handler({
        get() {
          this.inject(Work);
          this.sse(["a"]);
        },
        destroy: () => seen.push("destroy"),
      }),
    );
  });
  await text(client.get("/"));
  await expect.poll(() => seen).toEqual(["destroy", "abort"]);
  await text(client.get("/work"));
  await expect.poll(() => seen.slice(2)).toEqual(["dispose", "destroy"]);
});
