import { ErrorHandler, rateLimit, registerSessionEngine } from "kwiscale";
import { describe, expect, test } from "vitest";
import { MemoryCounts } from "../../src/features/rate-limits/memory-counts.ts";
import { networkOf } from "../../src/features/rate-limits/network.ts";
import { handler, serve, status } from "../support/app.js";
import { controlClock } from "../support/clock.js";
import { tempDir } from "../support/files.js";
import { startRedis } from "../support/redis.js";

const behind = (...middleware) => handler({ get: () => "ok", post: () => "ok" }, { middleware });
const onRedis = ({ url }) => ({ rateLimit: { engine: "redis", options: { url } } });

async function statuses(times, request) {
  const seen = [];
  while (seen.length < times) seen.push(await status(request()));
  return seen;
}

describe.each(["memory", "redis"])("counting in %s", (engine) => {
  const start = async (context, routes, config) =>
    serve(routes, { ...config, ...(engine === "redis" && onRedis(await startRedis(context))) });

  test("refuses past the limit, until the period ends", async (context) => {
    const clock = controlClock();
    const redis = engine === "redis" ? await startRedis(context) : undefined;
    const { client } = await serve(
      { "/": behind(rateLimit({ limit: 3, per: "1h" })) },
      redis && onRedis(redis),
    );
    const responses = await Promise.all(Array.from({ length: 8 }, () => client.get("/")));
    const refused = responses.filter((response) => response.status === 429);
    expect(refused).toHaveLength(5);
    // Redis's clock goes on running, so its count is down by what the test has taken.
    expect(refused[0].headers.get("retry-after")).toMatch(redis ? /^3(600|[45]\d\d)$/ : /^3600$/);
    expect(await refused[0].json()).toMatchObject({ code: "RATE_LIMITED" });
    clock.skip(3_599_999);
    if (!redis) expect((await client.get("/")).headers.get("retry-after")).toBe("1");
    clock.skip(1);
    await redis?.skip(3_600_000);
    expect(await status(client.get("/"))).toBe(200);
  });

  test("routes share a limiter, limiters count apart, and one listed twice counts once", async (context) => {
    const [A, B] = [1, 2].map(() => rateLimit({ limit: 2, per: "1m" }));
    const { client } = await start(context, (app) => {
      app.addRoute("/a", behind(A), { middleware: [A] });
      app.addRoute("/also-a", behind(A));
      app.addRoute("/b", behind(B));
    });
    const paths = ["/a", "/also-a", "/a", "/b"];
    expect(await statuses(4, () => client.get(paths.shift()))).toEqual([200, 200, 429, 200]);
  });

  test("a key may read the form, or skip", async (context) => {
    const key = async (request) => (await request.postValue("user")) || undefined;
    const { client } = await start(context, { "/": behind(rateLimit({ limit: 1, per: "1m", key })) });
    const users = ["a", "b", "a", "", ""];
    const seen = await statuses(5, () => client.post("/", { form: { user: users.shift() } }));
    expect(seen).toEqual([200, 200, 429, 200, 200]);
  });

  test("refund takes back one request, once, and reset forgets all", async (context) => {
    const Limit = rateLimit({ limit: 2, per: "1m" });
    const page = handler({
      async get(action) {
        if (action !== "reset") await Limit.count(this);
        if (action !== "fail") await Promise.all([Limit[action](this), Limit[action](this)]);
      },
    });
    const { client } = await start(context, { "/{action}": page });
    const actions = ["fail", "refund", "refund", "fail", "fail", "reset", "fail", "fail", "fail"];
    const seen = await statuses(9, () => client.get(`/${actions.shift()}`));
    expect(seen).toEqual([200, 200, 200, 200, 429, 200, 200, 200, 429]);
  });
});

test("the refusal goes through the error page, and addresses count apart", async () => {
  controlClock();
  const { client } = await serve(
    (app) => {
      app.addRoute("/", behind(rateLimit({ limit: 1, per: "10m" })));
      app.setErrorHandler(
        class extends ErrorHandler {
          get() {
            return `Sorry. ${this.failure.message}`;
          }
        },
      );
    },
    { trustProxy: true },
  );
  const from = (address) => client.get("/", { headers: { "x-forwarded-for": address } });
  expect([await status(from("2001:db8::1")), await status(from("2001:db8:0:1::1"))]).toEqual([200, 200]);
  const refused = await from("2001:db8::2");
  expect(await refused.text()).toBe("Sorry. Too many requests. Try again in 10 minutes.");
  expect(refused.headers.get("retry-after")).toBe("600");
});

test.each([
  ["203.0.113.9", "203.0.113.9"],
  ["2001:DB8:0:0001:a:b:c:d", "2001:db8:0:1::/64"],
  ["2001::1:2:3:4:5", "2001:0:0:1::/64"],
  ["fe80::1%eth0", "fe80:0:0:0::/64"],
  ["::", "0:0:0:0::/64"],
  ["::ffff:cb00:7109", "203.0.113.9"],
  ["64:ff9b::203.0.113.9", "203.0.113.9"],
  ["not:an:address", "not:an:address"],
])("%s is counted as %s", (address, network) => expect(networkOf(address)).toBe(network));

test.each([
  [undefined, /takes options/],
  [{ per: "1m" }, /limit must be a whole number/],
  [{ limit: 0, per: "1m" }, /1 or more/],
  [{ limit: 1.5, per: "1m" }, /whole number/],
  [{ limit: 1, per: 60 }, /per must be a time/],
  [{ limit: 1, per: "1m", key: "ip" }, /key must be a function/],
  [{ limit: 1, per: "1m", keys() {} }, /no option "keys".*key/],
  [{ limit: 1, per: "1m", name: "a:b" }, /name must be/],
])("the options %j fail at once", (options, message) => expect(() => rateLimit(options)).toThrow(message));

test("a key of another type fails the request", async () => {
  const { client, log } = await serve({ "/": behind(rateLimit({ limit: 1, per: "1m", key: () => ({}) })) });
  expect(await status(client.get("/"))).toBe(500);
  expect(log.take()).toMatch(/key must be text or a number/);
});

test("a static file is counted without loading the session", async () => {
  let loads = 0;
  registerSessionEngine("counting", () => ({
    load() {
      loads++;
    },
    save() {},
    destroy() {},
  }));
  const { client } = await serve((app) => app.use(rateLimit({ limit: 1, per: "1m" })), {
    staticDir: `${tempDir({ "static/a.txt": "a" })}/static`,
    session: { engine: "counting" },
  });
  client.cookies.set("kwiscale-session", "x");
  expect([await statuses(2, () => client.get("/static/a.txt")), loads]).toEqual([[200, 429], 0]);
});

test("a flood of new keys drops the lowest counts, and leaves a limited key limited", () => {
  const warnings = [];
  const counts = new MemoryCounts({ warn: (text) => warnings.push(text) });
  const rule = { name: "a", limit: 2, per: 600_000 };
  for (const key of ["limited", "limited"]) counts.take(rule, key);
  for (let key = 0; key < 220_000; key++) counts.take(rule, String(key));
  expect(counts.take(rule, "limited")).toBeGreaterThan(0);
  expect([counts.take(rule, "70000"), counts.take(rule, "70000")]).toEqual([0, 0]);
  expect(warnings).toHaveLength(1);
});

test("apps share counts through Redis, under hashed keys that expire", async (context) => {
  const redis = await startRedis(context);
  const start = () =>
    serve({ "/": behind(rateLimit({ limit: 5, per: "1m", name: "shared" })) }, onRedis(redis));
  const apps = [await start(), await start()];
  const seen = await Promise.all(Array.from({ length: 20 }, (_, at) => status(apps[at % 2].client.get("/"))));
  expect(seen.filter((code) => code === 200)).toHaveLength(5);
  const keys = await redis.command("KEYS", "*rate*");
  expect(keys).toEqual([expect.stringMatching(/^kwiscale:v1:rate:shared\/5\/60000:[\w-]{43}$/)]);
  expect(await redis.command("PTTL", keys[0])).toBeGreaterThan(0);
});

test("while Redis is away the process goes on counting, and says so once", async (context) => {
  const redis = await startRedis(context);
  const { client, log } = await serve({ "/": behind(rateLimit({ limit: 2, per: "1m" })) }, onRedis(redis));
  await client.get("/");
  await redis.kill();
  expect(await statuses(3, () => client.get("/"))).toEqual([200, 429, 429]);
  await redis.start();
  await expect.poll(() => status(client.get("/"))).toBe(200);
  expect(log.take().match(/Rate limits.*/g)).toEqual([
    "Rate limits are counted in this process until Redis is back.",
    "Rate limits are counted in Redis again.",
  ]);
});
