// One process of the fault test: node server.js DATABASE SMTP_URL CONCURRENCY
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { App, RequestHandler, token } from "kwiscale";
import { postgres, provideDatabase, sqlite } from "kwiscale/database";
import { enqueue, Job, provideJobs } from "kwiscale/jobs";
import { provideMail, queueMail } from "kwiscale/mail";
import { z } from "zod";

const [address, url, concurrency] = process.argv.slice(2);
const Db = token("database");
const Order = z.object({ n: z.int() });

const run = (db, sql) => (db.execute ? db.execute(sql) : db.query(sql));
const note = (db, kind, n) => run(db, `insert into effects values ('${kind}', ${n})`);

/** It waits before and after its write, so that faults find it on both sides. */
class Fulfil extends Job {
  static schema = Order;

  async run({ n }) {
    process.send({ began: this.id });
    const db = this.inject(Db);
    await sleep((n * 37) % 300);
    await note(db, "fulfilled", n);
    await enqueue(db, Invoice, { n });
    if (n % 4 === 0)
      await queueMail(db, { to: `otter${n}@example.com`, subject: String(n), text: "Thank you." });
    await sleep(n % 7);
    if (n % 5 === 0 && this.attempt === 1) throw new Error("The first attempt fails.");
  }
}

class Invoice extends Job {
  static schema = Order;

  async run({ n }) {
    await note(this.inject(Db), "invoiced", n);
  }
}

class Tick extends Job {
  static schedule = { cron: "* * * * * *" };

  async run() {
    await note(this.inject(Db), "tick", this.scheduledAt.getTime() / 1000);
  }
}

/** It lasts until the test lets it go. */
class Slow extends Job {
  async run() {
    process.send({ slow: true });
    await new Promise((resolve) => process.once("message", resolve));
    await note(this.inject(Db), "slow", this.attempt);
  }
}

class Orders extends RequestHandler {
  async post(n) {
    const db = this.inject(Db);
    await run(db, `insert into orders values (${n})`);
    await enqueue(db, Fulfil, { n });
    return n % 9 === 0 ? this.error(422) : "Ordered.";
  }
}

class SlowOrders extends RequestHandler {
  async post() {
    await enqueue(this.inject(Db), Slow);
    return "Ordered.";
  }
}

const app = new App({ routes: { "/orders/{n:int}": Orders, "/slow": SlowOrders } });
provideDatabase(app, Db, {
  driver: address.startsWith("postgres:") ? postgres(address) : sqlite(address),
  migrations: join(import.meta.dirname, "migrations"),
  wrap: (client) => client,
});
provideJobs(
  app,
  Db,
  { fulfil: Fulfil, invoice: Invoice, tick: Tick, slow: Slow },
  { concurrency: Number(concurrency) },
);
provideMail(app, Db, { url, from: "shop@example.com" });
process.on("disconnect", () => process.exit());
process.send({ url: (await app.listen("127.0.0.1:0")).url });
