import { token } from "kwiscale";
import { expect, test } from "vitest";
import { deferred, handler, json, serve, status, turns } from "../support/app.js";

function refuse() {
  this.app.error(403, this.response, new Error("Not you"));
}

const STEPS = {
  "init()": { init: refuse },
  "an async init()": {
    async init() {
      await turns();
      refuse.call(this);
    },
  },
  "an init() that goes on waiting": {
    async init() {
      refuse.call(this);
      await turns();
    },
  },
  "a verb that goes on to answer": {
    get() {
      refuse.call(this);
      return "Secret";
    },
  },
};

test.each(Object.entries(STEPS))(
  "app.error in %s refuses the request, and rolls it back",
  async (_name, methods) => {
    const [Work, outcomes, calls] = [token("work"), [], []];
    const { client } = await serve((app) => {
      app.provideFactory(Work, () => 1, { dispose: (_work, outcome) => outcomes.push(outcome) });
      app.addRoute("/", handler({ get: () => void calls.push("get"), ...methods }, { needs: [Work] }));
    });
    expect(await json(client.get("/"))).toMatchObject({ status: 403, detail: "Not you" });
    await expect.poll(() => outcomes).toMatchObject([{ status: 403, error: { message: "Not you" } }]);
    expect(calls).toEqual([]);
  },
);

test.each([true, false])(
  "app.error in a Connect function stops the chain (calls next: %s)",
  async (callsNext) => {
    const calls = [];
    const { client } = await serve((app) => {
      app.use((_request, response, next) => [app.error(401, response), callsNext && next()]);
      app.addRoute("/", handler({ get: () => void calls.push("get") }));
    });
    expect([await status(client.get("/")), calls]).toEqual([401, []]);
  },
);

test("app.error from a timer answers for a verb that hangs", async () => {
  const hang = deferred();
  const { client } = await serve((app) => {
    app.use((_request, response, next) => [setTimeout(() => app.error(503, response)), next()]);
    app.addRoute("/", handler({ get: () => hang.promise }));
  });
  expect(await status(client.get("/"))).toBe(503);
  hang.resolve("Late");
});

test("app.error in a factory's dispose replaces the reply", async () => {
  const Work = token("work");
  const { client } = await serve((app) => {
    app.provideFactory(Work, (owner) => owner.response, { dispose: (response) => app.error(409, response) });
    app.addRoute("/", handler({ get: () => "Saved" }, { needs: [Work] }));
  });
  expect(await json(client.get("/"))).toMatchObject({ status: 409 });
});
