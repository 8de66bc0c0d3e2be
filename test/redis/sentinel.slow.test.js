import { expect, test } from "vitest";
import { sleep } from "../support/app.js";
import { startRedis, startReplica, startSentinel } from "../support/redis.js";
import { connect, soon, startSite } from "./parts.js";

const through = (sentinels, more) => ({
  sentinel: { name: "main", nodes: sentinels.map(({ address }) => address), ...more },
});

async function startGroup(context) {
  const primary = await startRedis(context);
  const replica = await startReplica(context, primary);
  const sentinel = await startSentinel(context, primary);
  await soon(() => sentinel.command("SENTINEL", "REPLICAS", "main")).toMatchObject([
    { flags: "slave", "master-link-status": "ok" },
  ]);
  return { primary, replica, sentinel };
}

test("sessions and rooms follow the sentinels when the primary is killed, past a dead and a hung one", async (context) => {
  const { primary, replica, sentinel } = await startGroup(context);
  const other = await startRedis(context);
  const [dead, hung] = [await startSentinel(context, other), await startSentinel(context, other)];
  dead.process.kill("SIGKILL");
  hung.process.kill("SIGSTOP");
  const site = await startSite(through([dead, hung, sentinel]));
  await soon(() => replica.command("KEYS", "*:session:*")).toHaveLength(1);
  await primary.kill();
  await sentinel.command("SENTINEL", "SET", "main", "down-after-milliseconds", "1000");
  await site.expectOn(replica);
  hung.process.kill("SIGKILL");
});

test("sessions and rooms leave an old primary that still takes writes", async (context) => {
  const { primary, replica, sentinel } = await startGroup(context);
  const site = await startSite(through([sentinel]));
  // Replication is not instant, and what has not arrived is lost in a failover.
  await soon(() => replica.command("KEYS", "*:session:*")).toHaveLength(1);
  await sentinel.command("SENTINEL", "FAILOVER", "main");
  await site.expectOn(replica);
  expect((await primary.command("ROLE"))[0]).toBe("master");
});

test("a sentinel that missed the failover is not believed, even when it is the last that answers", async (context) => {
  const [old, next] = [await startRedis(context), await startRedis(context)];
  const stale = await startSentinel(context, old);
  const fresh = await startSentinel(context, next, { lines: ["sentinel config-epoch main 1"] });
  const redis = connect(through([stale, fresh]));
  expect(await redis.port()).toBe(next.port);
  fresh.process.kill("SIGKILL");
  await sleep(1300);
  expect([await redis.port(), redis.connects]).toEqual([next.port, 1]);
});

test("without any sentinel the last primary is used, and the log says so", async (context) => {
  const primary = await startRedis(context);
  const sentinel = await startSentinel(context, primary);
  const redis = connect(through([sentinel]));
  await redis.command("PING");
  sentinel.process.kill("SIGKILL");
  await soon(redis.lines).toContainEqual(expect.stringContaining("A failover would go unnoticed."));
  redis.reconnect("Asked to.");
  await soon(redis.port).toBe(primary.port);
});

test("the sentinels have their own credentials, and the url gives the primary's and the database", async (context) => {
  const primary = await startRedis(context, ["--user", "app", "on", ">one", "~*", "+@all"]);
  const lines = ["user default off", "user watcher on >two +sentinel|get-master-addr-by-name"];
  const sentinel = await startSentinel(context, primary, { lines });
  const url = "redis://app:one@unused.invalid/3";
  const redis = connect({ url, ...through([sentinel], { username: "watcher", password: "two" }) });
  expect(await redis.command("CLIENT", "INFO")).toMatch(/ db=3 .* user=app /);

  const refused = connect({ url, ...through([sentinel], { username: "watcher", password: "hunter2" }) });
  await soon(refused.lines).toEqual([expect.stringMatching(/^(?!.*hunter2).*WRONGPASS/)]);
});

test("the log names a wrong name, and a url that leads to a sentinel", async (context) => {
  const sentinel = await startSentinel(context, await startRedis(context));
  await soon(connect(through([sentinel], { name: "mian" })).lines).toEqual([
    expect.stringContaining('no primary named "mian"'),
  ]);
  await soon(connect({ url: `redis://${sentinel.address}` }).lines).toEqual([
    expect.stringContaining("options.sentinel.nodes"),
  ]);
});
