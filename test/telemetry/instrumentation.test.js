import { createRequire } from "node:module";
import { HttpInstrumentation } from "@opentelemetry/instrumentation-http";
import { expect, onTestFinished, test } from "vitest";
import { handler, serve } from "../support/app.js";
import { startSdk, TRACE_ID, TRACED } from "./sdk.js";

test("beside the HTTP instrumentation, a request has one server span and is counted once", async () => {
  const sdk = startSdk();
  const instrumentation = new HttpInstrumentation({
    disableOutgoingRequestInstrumentation: true,
    ignoreIncomingRequestHook: ({ url }) => url === "/item/0",
  });
  onTestFinished(() => instrumentation.disable());
  // It patches the module when that is next required.
  createRequire(import.meta.url)("node:http");
  const { client } = await serve({ "/item/{id:int}": handler({ get: () => "ok" }) }, { telemetry: true });
  await client.get("/item/0");
  await client.get("/item/7", TRACED);

  await expect.poll(sdk.tree).toEqual(["GET /item/{id:int}", "GET /item/{id:int} > Handler.get"]);
  const [server] = sdk.servers();
  expect(server.instrumentationScope.name).toBe("@opentelemetry/instrumentation-http");
  expect(server.attributes["http.route"]).toBe("/item/{id:int}");
  expect(server.spanContext().traceId).toBe(TRACE_ID);
  expect(await sdk.series("http_server_request_duration_count")).toEqual([
    expect.stringMatching(/http_route="\/item\/\{id:int\}".*instrumentation-http.* 1$/),
  ]);
});
