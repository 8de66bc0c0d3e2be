import { join } from "node:path";
import { expect, test } from "vitest";
import { ROOT, tempProject } from "../support/files.js";
import { run } from "../support/programs.js";

const SOURCE = `
import { App, Middleware, RequestHandler, WebSocketHandler, token, type InitResult, type MiddlewareList, type Schemas } from "kwiscale";
import { z } from "zod";

declare module "kwiscale" { interface SessionData { count: number } }
declare const dynamic: string;
class None extends RequestHandler { get() {} }
class Text extends RequestHandler { get(a: string) {} }
class Num extends RequestHandler { async post(a: number) {} }
class Mixed extends RequestHandler { get(a: string, b: number, c?: boolean) {} }
class Kind extends RequestHandler { get(kind: "a" | "b") {} }
class Live extends WebSocketHandler { onConnect(id: number) {} onJSON(message: { text: string }) {} }
class Guard extends Middleware { handle() { if (!this.getSession("count")) return 403; } }
const app = new App();

app.addRoute("/", None);
app.addRoute("/{id:int}", None);
app.addRoute("/:a", Text);
app.addRoute("/*a", Text);
app.addRoute("/{a:uuid}", Text);
app.addRoute("/{a:\\\\d{4}}", Text);
app.addRoute("/{a:[^/]+}", Text);
app.addRoute("/x{/:a}", Text);
app.addRoute("/x{.:a}", Text);
app.addRoute("/x{/{a:int}}", Num);
app.addRoute("/{a:float}", Num);
app.addRoute("/{a:[a-z-]+}-{b:int}/{c:bool}", Mixed);
app.addRoute("/:a/{b:int}", Mixed);
app.addRoute("/{kind:a|b}", Kind);
app.addRoute(dynamic, Num);
app.addRoute(\`/\${dynamic}/x\`, Num);
app.addRoute("/{id:int}", Live);
app.group("/:a", Guard).group("/x").addRoute("/{b:int}", Mixed);
app.group(dynamic).addRoute("/x", Num);
app.url("anything", { id: 1 });
// @ts-expect-error
app.addRoute("/{id}", Num);
// @ts-expect-error
app.addRoute("/{id:\\\\d+}", Num);
// @ts-expect-error
app.addNamedRoute("/{id:int}", Text, "name");
// @ts-expect-error
app.addRoute("/", Text);
// @ts-expect-error
app.addRoute("/{b:int}/:a", Mixed);
// @ts-expect-error
app.addRoute("/:id", Live);
// @ts-expect-error
app.group("/:a").addRoute("/{b:int}", Num);
// @ts-expect-error
app.addRoute("/", Guard);

const Body = z.object({ age: z.number() });
const Port = token<number>("port");
// @ts-expect-error
app.provide(Port, "80");
class Parent extends RequestHandler {
  static middleware: MiddlewareList = [Guard];
  static schema: Schemas = { get: { query: Body } };
  init(): InitResult {}
}
class Child extends Parent {
  static middleware = [(_request: unknown, _response: unknown, next: () => void) => next()];
  static schema = { post: { body: Body } };
  async init() { return 403; }
  post() {
    this.setSession("count", this.input(Body).age + this.inject(Port));
    this.render("any", { thing: 1 });
    // @ts-expect-error
    this.setSession("count", "1");
    // @ts-expect-error
    this.getSession("cuont");
    // @ts-expect-error
    this.input(Body).name;
  }
}
class Loose extends RequestHandler {
  // @ts-expect-error
  init() { return true; }
}
`;

test("the compiler accepts what fits and refuses what does not", async () => {
  const dir = tempProject({ "app.ts": SOURCE });
  const { stdout, code } = await run(
    process.execPath,
    [join(ROOT, "node_modules/typescript/bin/tsc"), "--skipLibCheck", "false"],
    { cwd: dir },
  );
  expect({ stdout, code }).toEqual({ stdout: "", code: 0 });
});
