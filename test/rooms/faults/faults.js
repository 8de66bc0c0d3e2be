import { mkdirSync, rmSync } from "node:fs";
import { now, sleep, until } from "./tools.js";

// Each fault gets { site, random, slot, hold }, and has ended when it returns. `hold()` waits for as long as it lasts.

/** The codes that one healthy server cannot be made to send to these commands. Clients go by the code alone. */
export const INJECTED = `
  ERR NOSCRIPT WRONGTYPE LOADING MASTERDOWN NOMASTERLINK NOAUTH WRONGPASS NOPROTO DENIED EXECABORT BUSYKEY NOTBUSY
  UNKILLABLE UNBLOCKED BUSYGROUP NOGROUP INVALIDOBJ TRYAGAIN CLUSTERDOWN CROSSSLOT MOVED ASK IOERR NOQUORUM
  NOGOODSLAVE INPROG`.match(/\w+/g);
export const PROVOKED = ["OOM", "BUSY", "NOPERM", "NOREPLICAS", "MISCONF", "READONLY"];

const errorOf = (code) =>
  ["MOVED", "ASK"].includes(code) ? `${code} 1 127.0.0.1:0` : `${code} refused by the test`;

const SPIN = `
local function now() local time = redis.call('TIME') return time[1] * 1000 + time[2] / 1000 end
local stop = now() + ARGV[1]
while now() < stop do end`;

const setting =
  (name, bad, good) =>
  async ({ site, hold }) => {
    await site.primary.command("CONFIG", "SET", name, bad);
    await hold();
    await site.primary.command("CONFIG", "SET", name, good);
  };

async function stopped(child, hold) {
  child.kill("SIGSTOP");
  await hold();
  child.kill("SIGCONT");
}

async function evict({ site, random, hold }) {
  const keys = (await site.primary.command("KEYS", "*")).sort();
  const kindOf = (key) => key.split(":")[2];
  const kind = random.pick([...new Set(keys.map(kindOf))]);
  const chosen = random.shuffle(keys.filter((key) => kindOf(key) === kind));
  // Most sessions stay, because only their clients can tell of a loss.
  for (const key of chosen.slice(0, ["session", "owner"].includes(kind) ? 3 : random.pick([1, 50])))
    await site.primary.command("DEL", key);
  await hold();
  return kind;
}

/** These take turns, since each needs a Redis that obeys. */
export const OF_REDIS = {
  OOM: setting("maxmemory", 1, 0),
  NOREPLICAS: setting("min-replicas-to-write", 5, 0),

  async BUSY({ site, slot, length }) {
    const script = site.primary.command("EVAL", SPIN, 0, length);
    await sleep(100);
    // It comes back in time to have its subscriptions refused.
    site.links[slot].cut();
    await script;
  },

  async NOPERM({ site, random, slot, hold }) {
    const rule = random.pick(["-@all", "-@scripting", "-@pubsub", "-@write", "resetchannels", "resetkeys"]);
    await site.primary.command("ACL", "SETUSER", "default", rule);
    site.links[slot].cut();
    await hold();
    await site.primary.command("ACL", "SETUSER", "default", "+@all", "allchannels", "allkeys");
    return rule;
  },

  async MISCONF({ site: { primary }, hold }) {
    await primary.waitFor(/rdb_bgsave_in_progress:0/);
    rmSync(primary.snapshot, { force: true });
    mkdirSync(primary.snapshot);
    await primary.command("CONFIG", "SET", "save", "3600 1");
    await primary.command("BGSAVE").catch(() => {});
    await hold();
    await primary.command("CONFIG", "SET", "save", "");
    await primary.waitFor(/rdb_bgsave_in_progress:0/);
    rmSync(primary.snapshot, { recursive: true });
  },

  async READONLY({ site, hold }) {
    await site.primary.command("REPLICAOF", "127.0.0.1", site.deadEnd.port);
    await hold();
    await site.primary.command("REPLICAOF", "NO", "ONE");
  },

  async "flushed scripts"({ site, length }) {
    for (const end = now() + length; now() < end; await sleep(30))
      await site.primary.command("SCRIPT", "FLUSH");
  },

  async "paused writes"({ site, length, hold }) {
    await site.primary.command("CLIENT", "PAUSE", length, "WRITE");
    await hold();
  },

  "stopped Redis": ({ site, hold }) => stopped(site.primary.child, hold),

  async "killed connections"({ site, random, hold }) {
    await site.primary.command("CLIENT", "KILL", "TYPE", random.pick(["pubsub", "normal"]));
    await hold();
  },

  eviction: evict,
  "second eviction": evict,

  async "evicted owners"({ site, hold }) {
    for (const key of await site.primary.command("KEYS", "*:owner:passer*"))
      await site.primary.command("DEL", key);
    await hold();
  },

  async rollback({ site, random, hold }) {
    await site.primary.waitFor(/rdb_bgsave_in_progress:0/);
    const from = now();
    await site.primary.command("SAVE");
    await hold();
    // Some clients stay away until the count has passed the place that they hold.
    site.relay.isDown = true;
    site.relay.cut(() => random() < 0.5);
    await site.primary.kill();
    site.forgotten.push({ from, to: now() });
    await site.primary.start();
    await hold();
    await sleep(300);
    site.relay.isDown = false;
  },

  async "empty restart"({ site }) {
    await site.primary.kill();
    rmSync(site.primary.snapshot, { force: true });
    await site.primary.start();
  },

  async "planned failover"({ site, hold }) {
    await inStep(site);
    await site.primary.command("FAILOVER");
    await site.replica.waitFor(/role:master/);
    await site.primary.waitFor(/master_failover_state:no-failover/);
    site.moveAddress();
    await hold();
  },

  async "failover to a replica that lags"({ site, hold }) {
    const from = now();
    await inStep(site);
    await site.replica.command("REPLICAOF", "NO", "ONE");
    await hold();
    await site.primary.kill();
    site.forgotten.push({ from: from - 100, to: now() });
    site.moveAddress();
    await site.replica.start(site.primary);
  },
};

/** After a restart the replica may have yet to notice, so it must show a write that is made now. */
async function inStep({ primary, replica }) {
  const mark = String(now());
  await primary.command("SET", "test:only:mark", mark, "EX", 60);
  await until(
    "the replica",
    async () => (await replica.command("GET", "test:only:mark").catch(() => {})) === mark,
  );
  await primary.command("DEL", "test:only:mark");
  await primary.waitFor(/state=online/);
}

async function refusing(links, refuse, hold) {
  for (const link of links) link.refuse = refuse;
  await hold();
  for (const link of links) link.refuse = undefined;
}

export const OF_NETWORK = {
  async "every error"({ site, random, hold }) {
    let turn = 0;
    const refuse = (name) =>
      !/HELLO|CLIENT/.test(name) && random() < 0.5 && errorOf(INJECTED[turn++ % INJECTED.length]);
    await refusing(site.links, refuse, async () => {
      await hold();
      await until("every error to be sent", () => turn > 2 * INJECTED.length);
    });
  },

  async "one error"({ site, random, slot, hold }) {
    const code = random.pick(INJECTED);
    await refusing([site.links[slot]], () => errorOf(code), hold);
    return code;
  },

  async "one command refused"({ site, random, slot, hold }) {
    const [code, pattern] = [
      random.pick(INJECTED),
      random.pick([/SUBSCRIBE/, /EVAL/, /^(?!EVAL|HELLO|CLIENT)/]),
    ];
    site.links[slot].cut();
    await refusing([site.links[slot]], (name) => pattern.test(name) && errorOf(code), hold);
    return `${code} to ${pattern}`;
  },

  async "process cut off"({ site, slot, hold }) {
    site.links[slot].isDown = true;
    site.links[slot].cut();
    await hold();
    site.links[slot].isDown = false;
  },

  async "answers lost"({ site, slot, hold }) {
    site.links[slot].deafen();
    await hold();
    site.links[slot].cut();
  },

  async "clients cut off"({ site, random, length }) {
    for (const end = now() + length; now() < end; await sleep(150)) site.relay.cut(() => random() < 0.3);
  },
};

const replaced =
  (signal) =>
  async ({ site, slot }) => {
    await site.killServer(slot, signal);
    await site.startServer(slot);
  };

export const OF_PROCESSES = {
  "killed process": replaced("SIGKILL"),
  "replaced process": replaced("SIGTERM"),
  "stopped process": ({ site, slot, hold }) => stopped(site.servers[slot].child, hold),
};
