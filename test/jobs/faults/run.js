import { fork } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import fc from "fast-check";
import pg from "pg";
import PostalMime from "postal-mime";
import { SMTPServer } from "smtp-server";
import { freePort } from "../../support/ports.js";
import { createPostgres } from "../../support/postgres.js";
import { queryFromOutside } from "../../support/sqlite-shell.js";
import { check } from "./checker.js";

/** Only ends a run that hangs. */
const DRAIN_LIMIT = 150_000;

/**
 * Has three processes take orders and run their jobs while they are killed and paused, and the mail server comes and
 * goes. A fourth runs one slow job throughout. `program` is the path of sqlite3 or of initdb.
 */
export async function runJobFaults({ seed, dialect, program, rounds }) {
  const dir = await mkdtemp(join(tmpdir(), "kwiscale-jobs-"));
  const cleanUps = [() => rm(dir, { recursive: true })];
  try {
    const database = await openDatabase(dialect, program, dir, cleanUps);
    const smtp = await mailServer(cleanUps);
    return await play(seed, rounds, database, smtp, processes(database.address, smtp.url, cleanUps));
  } finally {
    for (const cleanUp of cleanUps.reverse()) await cleanUp();
  }
}

async function play(seed, rounds, database, smtp, { launch, takeovers }) {
  const patient = await launch(1);
  await fetch(`${patient.url}/slow`, { method: "POST" });
  await patient.slowBegan;
  const servers = await Promise.all([launch(5), launch(5), launch(5)]);

  const statuses = new Map();
  let isOrdering = true;
  const ordering = Promise.all(
    servers.map(async (_, index) => {
      for (let n = index + 1; isOrdering; n += servers.length) {
        const options = { method: "POST", signal: AbortSignal.timeout(2000) };
        const response = await fetch(`${servers[index].url}/orders/${n}`, options).catch(() => undefined);
        await response?.body.cancel();
        statuses.set(n, response?.status);
        await sleep(60);
      }
    }),
  );

  const faults = {
    async kill(index) {
      await servers[index].kill();
      servers[index] = await launch(5);
    },
    async pause(index, time) {
      servers[index].child.kill("SIGSTOP");
      await sleep(time);
      servers[index].child.kill("SIGCONT");
    },
    mail: (_index, time) => smtp.leaveFor(time),
  };
  const names = Object.keys(faults);
  const round = fc.tuple(
    fc.shuffledSubarray(names, { minLength: names.length }),
    fc.nat(2),
    fc.integer({ min: 100, max: 1200 }),
  );
  const script = fc.sample(fc.noBias(round), { seed, numRuns: rounds });
  for (const [order, index, time] of script) {
    for (const name of order) {
      await sleep(time / 4);
      await faults[name](index, time);
    }
  }
  // This pause is so long that others take the process's jobs up, and it then wakes to finish them too.
  const pausedAt = performance.now();
  const longPause = faults.pause(seed % 3, 27_000);
  await sleep(500);
  isOrdering = false;
  await Promise.all([ordering, longPause]);
  patient.child.send("finish");

  // All jobs of an earlier time are done once none of them is left and a later time has run.
  const lastTick = Math.floor(Date.now() / 1000);
  const isDrained = async () =>
    (await database.query(`select 1 from effects where kind = 'tick' and n > ${lastTick}`)).length > 0 &&
    (await database.query(database.unfinished(lastTick * 1000))).length === 0;
  for (const end = Date.now() + DRAIN_LIMIT; Date.now() < end && !(await isDrained());) await sleep(500);

  const orders = (await database.query("select n from orders")).map(({ n }) => n);
  const effects = await database.query("select kind, n from effects");
  const { mails } = smtp;
  const all = [patient, ...servers];
  return {
    found: {
      ...check({ orders, effects, statuses, mails, lastTick }),
      "jobs left": await database.query(database.unfinished(lastTick * 1000)),
      "processes that ended": all
        .filter(({ child }) => child.exitCode !== null)
        .map(({ output }) => output.slice(-2000)),
    },
    counts: {
      faults: rounds * names.length + 1,
      orders: orders.length,
      "scheduled times": effects.filter(({ kind }) => kind === "tick").length,
      mails: mails.length,
      "jobs taken up after a kill": takeovers.length,
      "runs that lost to another": all.flatMap(
        ({ output }) => output.match(/another run has completed/g) ?? [],
      ).length,
    },
    // The process of the long pause may hold SQLite's lock, and then nobody can take anything up.
    takeovers: takeovers.filter(({ killed }) => killed < pausedAt - 30_000).map(({ wait }) => wait),
  };
}

/** `takeovers` has, for each job that a kill cut off, when that was and how long until it began again. */
function processes(address, smtpUrl, cleanUps) {
  const killedAt = new Map();
  const takeovers = [];
  const lastRunner = new Map();

  async function launch(concurrency) {
    const child = fork(join(import.meta.dirname, "server.js"), [address, smtpUrl, String(concurrency)], {
      execArgv: [],
      env: { ...process.env, NODE_ENV: undefined, NODE_EXTRA_CA_CERTS: undefined },
      silent: true,
    });
    const closed = once(child, "close");
    const server = {
      child,
      output: "",
      async kill() {
        child.kill("SIGKILL");
        killedAt.set(child, performance.now());
        await closed;
      },
    };
    cleanUps.push(() => server.kill());
    for (const stream of [child.stdout, child.stderr]) stream.on("data", (chunk) => (server.output += chunk));
    const message = (key) =>
      new Promise((resolve) => child.on("message", (sent) => sent[key] && resolve(sent[key])));
    child.on("message", ({ began }) => {
      if (!began) return;
      const killed = killedAt.get(lastRunner.get(began));
      if (killed) takeovers.push({ killed, wait: performance.now() - killed });
      lastRunner.set(began, child);
    });
    server.slowBegan = message("slow");
    server.url = await Promise.race([message("url"), closed.then(() => undefined)]);
    if (!server.url) throw new Error(`A process did not start:\n${server.output}`);
    return server;
  }
  return { launch, takeovers };
}

async function openDatabase(dialect, program, dir, cleanUps) {
  if (dialect === "sqlite") {
    const address = join(dir, "app.sqlite");
    return {
      address,
      query: (sql) => queryFromOutside(address, sql, program),
      unfinished: (time) =>
        `select name, state, error from kwiscale_jobs where name <> 'tick' or scheduled_at <= ${time}`,
    };
  }
  const server = await createPostgres(program, dir);
  await server.start();
  const client = new pg.Client(server.url);
  await client.connect();
  cleanUps.push(
    () => server.stop(),
    () => client.end(),
  );
  return {
    address: server.url,
    query: async (sql) => (await client.query(sql)).rows,
    unfinished: (time) =>
      `select data ->> 'name', state, output from kwiscale_jobs.job where data ->> 'name' <> 'tick' or (data -> 'scheduledAt')::bigint <= ${time}`,
  };
}

async function mailServer(cleanUps) {
  const port = await freePort();
  const mails = [];
  let server;
  async function listen() {
    server = new SMTPServer({
      disabledCommands: ["AUTH", "STARTTLS"],
      disableReverseLookup: true,
      closeTimeout: 1,
      onData(stream, _session, done) {
        buffer(stream)
          .then((bytes) => PostalMime.parse(bytes))
          .then((mail) => done(void mails.push(mail)), done);
      },
    }).on("error", () => {});
    await once(server.listen(port, "127.0.0.1"), "listening");
  }
  const close = () => new Promise((resolve) => server.close(resolve));
  await listen();
  cleanUps.push(close);
  return {
    url: `smtp://127.0.0.1:${port}`,
    mails,
    leaveFor: (time) =>
      close()
        .then(() => sleep(time))
        .then(listen),
  };
}
