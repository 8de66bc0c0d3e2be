import { gt, sum } from "drizzle-orm";
import { integer, sqliteTable } from "drizzle-orm/sqlite-core";
import fc from "fast-check";
import { openDatabase, provideDatabase, sqlite } from "kwiscale/database";
import { decimal, drizzle } from "kwiscale/drizzle";
import { expect, test } from "vitest";
import { Db } from "../database/drivers.js";
import { serve } from "../support/app.js";
import { tempDir } from "../support/files.js";
import { startPostgres } from "../support/postgres.js";

async function open(scale) {
  const migrations = tempDir({
    "1_sales.sql": `create table sales (id integer primary key, price scaled_integer(${scale}))`,
  });
  const { app } = await serve((it) =>
    provideDatabase(it, Db, { driver: sqlite("unused"), migrations, wrap: drizzle }),
  );
  const sales = sqliteTable("sales", { id: integer().primaryKey(), price: decimal("price", { scale }) });
  return { db: await openDatabase(app, Db), sales };
}

test.for([0, 2, 8])(
  "at the scale %i, it reads, sorts and adds up as PostgreSQL's numeric does",
  async (scale, context) => {
    const { query } = await startPostgres(context);
    const { db, sales } = await open(scale);
    const fraction = scale === 0 ? "" : `(\\.[0-9]{1,${scale}}0?)?`;
    const texts = fc.sample(fc.stringMatching(new RegExp(`^-?[0-9]{1,${13 - scale}}${fraction}$`)), {
      seed: 24,
      numRuns: 80,
    });
    texts.push("9".repeat(15 - scale) + (scale ? `.${"9".repeat(scale)}` : ""), "-0");
    await query(
      `create table sales (price numeric(15, ${scale})); insert into sales values (${texts.join("), (")})`,
    );
    await db.insert(sales).values(texts.map((price) => ({ price })));

    const positive = db.select({ price: sum(sales.price).mapWith(sales.price) }).from(sales);
    expect(await db.select({ price: sales.price }).from(sales).orderBy(sales.price)).toEqual(
      await query("select price from sales order by price"),
    );
    expect(await positive.where(gt(sales.price, "1"))).toEqual(
      await query("select sum(price) as price from sales where price > 1"),
    );
  },
);

test("what it cannot hold exactly is refused", async () => {
  const { db, sales } = await open(2);
  for (const price of ["0.001", "12345678901234", "1e3", "1,5", "", ".", 0.1 + 0.2])
    await expect(async () => db.insert(sales).values({ price })).rejects.toThrow("takes up to 13 digits");
  await db.run("insert into sales values (1, 12.5)");
  await expect(db.select().from(sales)).rejects.toThrow("In SQL, 1 is 100.");
  expect(() => decimal("price", { scale: 15 })).toThrow("from 0 to 14");
});
