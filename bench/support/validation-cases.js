// Run with a library and a case. It posts one body to an app in a process of its own, and prints what that cost.
import { App, RequestHandler } from "../../dist/src/index.js";
import { send } from "./requests.js";

const SIZE = 4 * 2 ** 20 - 16;
const repeat = (item, size = SIZE) => `[${`${item},`.repeat(size / (item.length + 1) - 1)}${item}]`;
const map = (value) =>
  `{${Array.from({ length: 460_000 }, (_, key) => `"${key.toString(36)}":${value}`).join()}}`;
const isPositive = (number) => number > 0;

/** The schema's name, the body, and whether it is valid. */
export const CASES = {
  "valid rows": ["rows", () => repeat('{"id":1,"name":"otter"}'), true],
  "valid numbers": ["refined", () => repeat("1"), true],
  "valid in a union's second branch": ["union", () => repeat("true"), true],
  "valid, asynchronous": ["async", () => repeat("1"), true],
  "empty rows": ["rows", () => repeat("{}"), false],
  "bad in a union": ["union", () => repeat("0"), false],
  "bad in many unions": ["unions", () => repeat(repeat("0", 1000)), false],
  "bad in a refinement": ["refined", () => repeat("0"), false],
  "bad in one rule for the list": ["rule", () => repeat("0"), false],
  "bad in a transform": ["transform", () => repeat("0"), false],
  "bad in a map": ["map", () => map("0"), false],
  "bad in a recursive type": ["tree", () => `{"c":${repeat("0")}}`, false],
  "bad, asynchronous": ["async", () => repeat("0"), false],
};

export const LIBRARIES = {
  async zod() {
    const { z } = await import("zod");
    const union = z.union([z.array(z.string()), z.array(z.boolean())]);
    const tree = z.object({ c: z.array(z.lazy(() => tree)) });
    return {
      rows: z.array(z.object({ id: z.number(), name: z.string() })),
      union,
      unions: z.array(union),
      refined: z.array(z.number().refine(isPositive)),
      rule: z
        .array(z.number())
        .superRefine((list, context) =>
          list.forEach((n, at) => n || context.addIssue({ code: "custom", path: [at] })),
        ),
      transform: z.array(z.number().transform(String).pipe(z.literal("1"))),
      map: z.record(z.string(), z.number().refine(isPositive)),
      tree,
      async: z.array(z.number().refine(async (n) => n > 0)),
    };
  },
  async valibot() {
    const v = await import("valibot");
    const union = v.union([v.array(v.string()), v.array(v.boolean())]);
    const positive = v.pipe(v.number(), v.check(isPositive));
    const tree = v.object({ c: v.array(v.lazy(() => tree)) });
    return {
      rows: v.array(v.object({ id: v.number(), name: v.string() })),
      union,
      unions: v.array(union),
      refined: v.message(v.array(positive), "Too small"),
      rule: v.pipe(
        v.array(v.number()),
        v.rawCheck(({ dataset, addIssue }) => dataset.typed && dataset.value.forEach((n) => n || addIssue())),
      ),
      transform: v.array(v.pipe(v.number(), v.transform(String), v.literal("1"))),
      map: v.record(v.string(), positive),
      tree,
      async: v.arrayAsync(
        v.pipeAsync(
          v.number(),
          v.checkAsync(async (n) => n > 0),
        ),
      ),
    };
  },
  async arktype() {
    const { scope, type } = await import("arktype");
    const union = type("string[] | boolean[]");
    const positive = type("number").narrow((n, context) => n > 0 || context.mustBe("positive"));
    return {
      rows: type({ id: "number", name: "string" }).array(),
      union,
      unions: union.array(),
      refined: positive.array(),
      rule: type("number[]").narrow((list, context) => {
        list.forEach((n, at) => n || context.reject({ expected: "positive", relativePath: [at] }));
        return !context.hasError();
      }),
      transform: type("number")
        .pipe((n) => String(n), type("'1'"))
        .array(),
      map: type({ "[string]": positive }),
      tree: scope({ tree: { c: "tree[]" } }).export().tree,
    };
  },
};

if (process.argv[1] === import.meta.filename) {
  const [library, title] = process.argv.slice(2);
  const [name, body, isValid] = CASES[title];
  const schema = (await LIBRARIES[library]())[name];
  if (schema) {
    const app = new App();
    app.addRoute(
      "/",
      class extends RequestHandler {
        static schema = { post: { body: schema } };
        post() {}
      },
    );
    const { port } = await app.listen("127.0.0.1:0");
    const post = (bytes) =>
      send(
        { url: `http://127.0.0.1:${port}` },
        { path: "/", body: bytes, status: bytes.length > 1 && isValid ? 200 : 400 },
      );
    const bytes = Buffer.from(body());
    await post("0");
    const [before, { rss }] = [process.cpuUsage(), process.memoryUsage()];
    await post(bytes);
    const { user, system } = process.cpuUsage(before);
    const growth = (process.resourceUsage().maxRSS * 1024 - rss) / 2 ** 20;
    process.stdout.write(JSON.stringify({ cpu: (user + system) / 1000, growth }), () => process.exit());
  }
}
