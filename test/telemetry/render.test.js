import { SpanStatusCode } from "@opentelemetry/api";
import { HttpError } from "kwiscale";
import { expect, test } from "vitest";
import { handler, serve, status } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { startSdk } from "./sdk.js";

const template = () => ({ dir: tempDir({ "fails.eta": "<% throw it.error %>", "page.eta": "page" }) });

test.each([
  [500, new Error("Broken."), SpanStatusCode.ERROR],
  [404, new HttpError(404), SpanStatusCode.UNSET],
])("a render that fails with %i ends its span", async (answer, error, code) => {
  const sdk = startSdk();
  const Page = handler({
    get() {
      return this.render("fails", { error });
    },
  });
  const { client, log } = await serve({ "/": Page }, { telemetry: true, template: template() });
  expect(await status(client.get("/"))).toBe(answer);
  expect(sdk.spans().find(({ name }) => name === "render").status.code).toBe(code);
  log.take();
});

test("a render outside any trace has no span", async () => {
  const sdk = startSdk();
  const { app } = await serve({}, { telemetry: true, template: template() });
  expect(await app.getTemplate().render("page", {})).toBe("page");
  expect(sdk.spans()).toEqual([]);
});
