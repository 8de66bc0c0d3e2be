import { SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { enqueue } from "kwiscale/jobs";
import { expect, test } from "vitest";
import { database, Db, job } from "../jobs/queue.js";
import { status } from "../support/app.js";
import { startSdk, TRACE_ID, TRACED } from "./sdk.js";

test("each run has a trace of its own, linked to the request that queued the job", async (context) => {
  const sdk = startSdk();
  const Broken = job(
    () => {
      trace.getTracer("test").startSpan("inner").end();
      throw new RangeError("Broken.");
    },
    { retries: 0 },
  );
  const { serving } = await database(context, "sqlite");
  const onPost = (handler) => enqueue(handler.inject(Db), Broken);
  const { url, log } = await serving({ broken: Broken }, { config: { telemetry: true }, onPost });
  expect(await status(fetch(url, { method: "POST", ...TRACED }))).toBe(200);
  await expect.poll(() => log.take()).toContain("Broken.");

  expect(sdk.tree()).toContain("process broken > inner");
  const span = sdk.spans().find(({ name }) => name === "process broken");
  expect(span).toMatchObject({
    kind: SpanKind.CONSUMER,
    status: { code: SpanStatusCode.ERROR },
    attributes: { "error.type": "RangeError", "kwiscale.job.attempt": 1 },
    links: [{ context: { traceId: TRACE_ID } }],
  });
  expect(span.spanContext().traceId).not.toBe(TRACE_ID);
});
