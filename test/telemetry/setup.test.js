import { readFileSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { text } from "../support/app.js";
import { ROOT, tempProject } from "../support/files.js";
import { CLI, startServer } from "../support/programs.js";
import { TRACE_ID, TRACED } from "./sdk.js";

test("the manual's setup module serves a scrape, and sends its last spans at a stop", async () => {
  const manual = readFileSync(join(ROOT, "docs/telemetry.md"), "utf8");
  const block = (fence) => manual.split(`\`\`\`${fence}\n`)[1].split("```")[0];
  const cwd = tempProject({
    "kwiscale.yaml": `${block("yaml")}listen: 127.0.0.1:0\n`,
    "telemetry.ts": block("ts telemetry.ts"),
  });
  symlinkSync(join(ROOT, "node_modules/@opentelemetry"), join(cwd, "node_modules/@opentelemetry"));
  const server = await startServer([CLI, "serve"], { cwd });

  expect((await fetch(`${server.url}/missing`, TRACED)).status).toBe(404);
  expect(await text(fetch(`${server.url}/metrics`))).toMatch(
    /^http_server_request_duration_count\{.*status_code="404".*\} 1$/m,
  );
  server.kill("SIGTERM");
  const { code, stdout } = await server.done;
  expect(stdout).toContain(`traceId: '${TRACE_ID}'`);
  expect(code).toBe(0);
});
