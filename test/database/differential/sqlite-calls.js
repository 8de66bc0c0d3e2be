import { eq, gt, relations, sql } from "drizzle-orm";
import { blob, integer, real, sqliteTable, text } from "drizzle-orm/sqlite-core";

export const SQLITE_SCHEMA = `
  create table items (id integer primary key, name text unique, amount real check (amount <> 13), data blob);
  create table tags (item integer not null references items on delete cascade, tag text);
  create trigger no_spam before insert on tags when new.tag = 'spam' begin select raise(abort, 'No spam.'); end;`;

const NUMBERS = [0, 1, 2, 7, 13, -3, 0.5, 1e-20, -0.9999999999999999, 2 ** 31, 2 ** 53 - 1, 1e300];
const TEXTS = ["", "a", "b", "café", "😀", "7", "it's", "a;b", "--", "spam", "?"];
const OTHERS = [
  null,
  true,
  false,
  5n,
  new Date(7),
  new Uint8Array([0, 255]),
  new ArrayBuffer(0),
  Buffer.from("x"),
];

function plainValue(value) {
  if (value instanceof ArrayBuffer) return { arrayBuffer: [...new Uint8Array(value)] };
  if (Buffer.isBuffer(value)) return { buffer: [...value] };
  if (Array.isArray(value)) return value.map(plainValue);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, plainValue(part)]));
}

function plainError(error) {
  const { code, extendedCode, message, statementIndex, name } =
    error.cause?.code && !error.code ? error.cause : error;
  // A batch's failure has its code twice in libsql's message.
  return code?.startsWith("SQLITE")
    ? { code, extendedCode, statementIndex, message: message.replace(/^(?:SQLITE_\w+: )+/, "") }
    : { name, message: /^(?:Range|Type)Error$/.test(name) ? "" : message };
}

function statement(random) {
  const { pick, below } = random;
  // Newer SQLites keep more digits when they turn a long number into text.
  const any = () => pick([...NUMBERS.slice(0, 7), ...TEXTS, ...OTHERS]);
  const id = () => below(8) + 1;
  const read = (...query) => ({ query });
  const write = (...query) => ({ query, writes: true });
  return pick([
    () => read("select * from items order by id"),
    () => read("select name, count(tag) from items left join tags on item = id group by id order by id"),
    () => read("select ?, typeof(?), ? || ''", Array(3).fill(pick([...NUMBERS.slice(0, 7), ...TEXTS]))),
    () => read("select 7 / ?, ? as v", [pick(NUMBERS), any()]),
    () =>
      read("select id from items where name = ? or amount = ? order by id limit ?", [any(), any(), below(4)]),
    () => read("select :a, @b, $a, :a -- ?", { a: any(), "@b": any() }),
    () => read("select :a, ?, ?1, ?4", [any(), any(), any(), any(), any()].slice(0, below(6))),
    () => read("/* insert */ select 'delete' as [update], 1 as `;`"),
    () => read("select ?", [pick([undefined, NaN, 2n ** 63n])]),
    () => read(pick(["select * from absent", "select json('{')", "select abs(-9223372036854775807 - 1)"])),
    () =>
      read(
        "select name regexp '^[a-c]', reverse(name), floor(amount / 1e299), log(2) from items order by id",
      ),
    () =>
      read("select median(id), mode(id), round(stdev(id), 6) + 0 * max(id), lower_quartile(id) from items"),
    () => read("pragma table_info(items)"),
    () => write("selec"),
    () =>
      write("insert into items (id, name, amount, data) values (?, ?, ?, ?)", [
        id(),
        any(),
        pick(NUMBERS),
        any(),
      ]),
    () => write("insert into items (name, data) values (?, ?) returning *", [pick(TEXTS), any()]),
    () => write("insert into items (id) values (?) returning id", [pick([id(), "text"])]),
    () => write("insert or fail into items (name) values (?), (?)", [pick(TEXTS), pick(TEXTS)]),
    () => write("replace into items (id, amount) values (:id, :amount)", { id: id(), amount: pick(NUMBERS) }),
    () =>
      write(`insert into tags values (?, ?) ${pick(["", "returning tag"])}`, [
        pick([id(), null]),
        pick(TEXTS),
      ]),
    () => write("update items set amount = ? where id > ?", [pick(NUMBERS), id()]),
    () => write("with old as (select ? as id) delete from items where id in old", [id()]),
    () => write("select 1; delete from items"),
    () => write(pick(["create index if not exists by_tag on tags (tag)", "drop index if exists by_tag"])),
  ])();
}

/** The last id belongs to a connection, and libsql's pool lends any of its own. So it is compared after an insert. */
const withoutStaleId = ([query], result) => ({
  ...result,
  positions: result.rows.map((row) => Array.from(row)),
  lastInsertRowid: /^(?:insert|replace)/.test(query) ? result.lastInsertRowid : typeof result.lastInsertRowid,
});

export const SQLITE_CLIENT = {
  plain: plainValue,
  plainError,
  async transaction(target, depth, action) {
    const tx = depth === 0 ? await target.transaction() : target;
    const [keep, undo] =
      depth === 0
        ? [() => tx.commit(), () => tx.rollback()]
        : [() => tx.execute("release part"), () => tx.executeMultiple("rollback to part; release part")];
    if (depth > 0) await tx.execute("savepoint part");
    await action(tx).then(keep, async (error) => {
      await undo();
      throw error;
    });
  },
  call(random, { depth }, isAlone) {
    const parts = Array.from({ length: random.pick([1, 1, 1, 2, 3]) }, () => statement(random));
    const queries = parts.map(({ query }) => query);
    const execute = async (target, query) => withoutStaleId(query, await target.execute(...query));
    const call = {
      name: queries.map(([query]) => query).join(" | "),
      writes: parts.some(({ writes }) => writes),
    };
    if (parts.length === 1) {
      if (random.below(40) > 0) return { ...call, run: (target) => execute(target, queries[0]) };
      const control = random.pick([
        "begin",
        "commit",
        "pragma foreign_keys = off",
        "pragma journal_mode = delete",
      ]);
      return {
        name: control,
        refusal: /db\.transaction|cannot be turned off|stay WAL/,
        run: (t) => t.execute(control),
      };
    }
    // libsql checks each statement's values only when it gets to it.
    const isWellFormed = !queries.some(([query]) => query === "select ?");
    if (random.below(2) === 0 && isWellFormed) {
      const run = async (target) =>
        (await target.batch(queries)).map((each, n) => withoutStaleId(queries[n], each));
      return { ...call, name: `batch: ${call.name}`, run };
    }
    const run = async (target) =>
      (await Promise.allSettled(queries.map((query) => execute(target, query)))).map(
        ({ value, reason }) => value ?? plainError(reason),
      );
    // Beside another task's transaction, the reads would go ahead of the writes that wait.
    return depth > 0 || !call.writes || isAlone
      ? { ...call, name: `at once: ${call.name}`, run }
      : {
          ...call,
          writes: parts[0].writes,
          name: queries[0][0],
          run: (target) => execute(target, queries[0]),
        };
  },
};

const items = sqliteTable("items", {
  id: integer().primaryKey(),
  name: text(),
  amount: real(),
  data: blob({ mode: "buffer" }),
});
const tags = sqliteTable("tags", { item: integer(), tag: text() });
export const DRIZZLE_SCHEMA = {
  items,
  tags,
  itemRelations: relations(items, ({ many }) => ({ tags: many(tags) })),
  tagRelations: relations(tags, ({ one }) => ({
    owner: one(items, { fields: [tags.item], references: [items.id] }),
  })),
};

export const SQLITE_DRIZZLE = {
  plain: (value) => plainValue(value?.columns ? { ...value, lastInsertRowid: undefined } : value),
  plainError,
  transaction: (target, _depth, action) => target.transaction(action),
  call({ pick, below }, { depth }) {
    const [id, name, amount] = [below(8) + 1, pick(TEXTS), pick(NUMBERS)];
    const data = pick([null, Buffer.alloc(0), Buffer.from([0, 200])]);
    const insert = (db) => db.insert(items).values({ name, amount, data });
    const list = (db) => db.select().from(items).orderBy(items.id);
    const reads = {
      list,
      get: (db) => db.select().from(items).where(eq(items.id, id)).get(),
      count: (db) => db.$count(items, gt(items.amount, amount)),
      join: (db) => list(db).leftJoin(tags, eq(tags.item, items.id)),
      computed: (db) => db.select({ half: sql`${id} / 2`, data: sql`data` }).from(items),
      related: (db) => db.query.items.findMany({ with: { tags: true }, orderBy: items.id }),
      first: (db) => db.query.items.findFirst({ where: eq(items.id, id) }),
      all: (db) => db.all(sql`select * from items where id > ${id}`),
      row: (db) => db.get(sql`select ${name} as name, x'01' as data`),
      values: (db) => db.values(sql`select name, data from items`),
      prepared: (db) => list(db).limit(sql.placeholder("n")).prepare().all({ n: id }),
    };
    const writes = {
      insert,
      returning: (db) => insert(db).returning(),
      upsert: (db) =>
        insert(db).onConflictDoUpdate({ target: items.name, set: { amount } }).returning().get(),
      tag: (db) => db.insert(tags).values({ item: id, tag: name }).returning(),
      update: (db) => db.update(items).set({ amount }).where(gt(items.id, id)),
      remove: (db) => db.delete(items).where(eq(items.id, id)).returning({ id: items.id }),
      ...(depth === 0 && {
        batch: (db) =>
          db.batch([
            insert(db).returning(),
            list(db),
            db.get(sql`select id from items where id = ${id}`),
            db.all(sql`select data from items`),
            db.query.items.findFirst(),
            insert(db).onConflictDoNothing().returning(),
          ]),
      }),
    };
    const [what, run] = pick(Object.entries({ ...reads, ...writes }));
    return { name: `${what} ${id} ${name} ${amount}`, writes: what in writes, run };
  },
};
