import { expect, test } from "vitest";
import { tempProject } from "../support/files.js";
import { kwiscale } from "../support/programs.js";

test("check finds a guard without `static`, warns of a verb in a field and of prepare(), and does not run onStart", async () => {
  const cwd = tempProject({
    "kwiscale.yaml": "setup: setup.ts\nroutes: { /admin: Admin, /form: Form }\n",
    "setup.ts": `import type { App } from "kwiscale";
export default (app: App) => app.onStart(() => process.exit(9));`,
    "handlers/pages.ts": `import { Middleware, RequestHandler } from "kwiscale";
class Deny extends Middleware { handle() { return 403; } }
export class Admin extends RequestHandler {
  visitor = this.getSession("user") ?? this.app.url("Form");
  middleware = [Deny];
  get() {}
}
export class Form extends RequestHandler {
  get() {}
  post = () => "Saved";
  #started = Promise.reject(new Error("There is no request."));
  prepare() { return this.#started; }
}`,
  });
  const { code, stdout } = await kwiscale(["check", "--json"], { cwd });
  expect([code, JSON.parse(stdout)]).toMatchObject([
    1,
    [
      { severity: "error", line: 5, message: expect.stringContaining("static middleware") },
      { severity: "warning", line: 10, message: expect.stringContaining("POST is not answered") },
      { severity: "warning", line: 12, message: expect.stringContaining("prepare() would never be called") },
    ],
  ]);
});
