import { and, eq, sql } from "drizzle-orm";
import { integer, jsonb, pgTable, text } from "drizzle-orm/pg-core";

export const POSTGRES_SCHEMA = `
  create table items (task int, id int, name text check (name <> 'spam'), data jsonb, primary key (task, id));
  create function add_item(task int, id int) returns int language sql
    as 'insert into items values (task, id) on conflict do nothing returning id';`;

const TEXTS = ["", "a", "café", "😀", "it's", "a;b", "spam", "\\", null];

const plainResult = ({ command, rowCount, rows, fields }) => ({
  command,
  rowCount,
  rows,
  fields: fields.map(({ name, dataTypeID }) => [name, dataTypeID]),
});
const plain = (value) =>
  value?.command ? plainResult(value) : Array.isArray(value) ? value.map(plain) : value;
const plainError = (error) => {
  const { code, constraint, message } = error.cause?.code && !error.code ? error.cause : error;
  return { code, constraint, message };
};
/** pg calls it no error when a commit rolls back. */
const isSpoilt = (ours, real) => !real.error && /had failed|transaction is aborted/.test(ours.error?.message);

/** A write that fails in a transaction undoes only itself, as the manual says. The real one is given that too. */
async function guarded(query, run) {
  await query("savepoint guard");
  try {
    return await run();
  } catch (error) {
    await query("rollback to guard");
    throw error;
  }
}

export const POSTGRES_CLIENT = {
  plain,
  plainError,
  isSpoilt,
  async transaction(target, depth, action) {
    const client = depth === 0 ? await target.connect() : target;
    const [begin, keep, undo] =
      depth === 0
        ? ["BEGIN", "commit;", "rollback"]
        : ["savepoint", "release", "rollback to"].map((verb) => `${verb} part${depth}`);
    try {
      await client.query(begin);
      await action(client).then(
        () => client.query(keep),
        async (error) => {
          await client.query(undo);
          throw error;
        },
      );
    } finally {
      if (depth === 0) client.release();
    }
  },
  /** Each task writes its own rows, so that none waits for another's row. */
  call({ pick, below }, { id: task, depth }) {
    const [id, name] = [below(5), pick(TEXTS)];
    const reads = [
      ["select * from items order by 1, 2"],
      [{ text: "select count(*), $1::text from items", values: [name], rowMode: "array" }],
      [{ name: "by-task", text: "select id from items where task = $1 order by 1" }, [task]],
      [
        "select $1::timestamptz as at, $2::int[] as list, $3::bytea as bytes",
        [new Date(id), [id], Buffer.from("x")],
      ],
      [String.raw`select E'\'; delete' /* /* commit; */ ; */, $q$; end$q$`],
      ["table items order by 1, 2"],
      ...(depth > 0 && below(8) === 0 ? [["select 1 / 0"]] : []),
    ];
    const writes = [
      ["insert into items values ($1, $2, $3, $4) returning *", [task, id, name, { name }]],
      ["update items set name = $3 where task = $1 and id >= $2", [task, id, name]],
      ["with gone as (delete from items where task = $1 and id = $2 returning id) table gone", [task, id]],
      [`select 1; delete from items where task = ${task} and id = ${id}`],
      [`select 1 -- \r; update items set name = 'spam' where task = ${task} and id = ${id}`],
      ["select add_item($1, $2)", [task, id]],
      ["select id from items where task = $1 order by 1 for update", [task]],
    ];
    if (below(40) === 0)
      return {
        name: "control",
        refusal: /db\.transaction/,
        run: (target) => target.query("select 1; commit"),
      };
    const query = pick([...reads, ...writes]);
    const isWrite = writes.includes(query);
    const viaCallback = below(5) === 0;
    const ask = (target, [given, values]) => {
      // pg writes into the object that it is given.
      const own = typeof given === "string" ? given : { ...given };
      if (!viaCallback) return target.query(own, values);
      return new Promise((resolve, reject) =>
        target.query(own, values, (error, result) => (error ? reject(error) : resolve(result))),
      );
    };
    const run = (target, db) =>
      isWrite && depth > 0 && db.isReal
        ? guarded(
            (text) => target.query(text),
            () => ask(target, query),
          )
        : ask(target, query);
    return { name: JSON.stringify(query), writes: isWrite, run };
  },
};

const items = pgTable("items", { task: integer(), id: integer(), name: text(), data: jsonb() });

export const POSTGRES_DRIZZLE = {
  plain,
  plainError,
  transaction: (target, _depth, action) => target.transaction(action),
  call({ pick, below }, { id: task, depth }) {
    const [id, name] = [below(5), pick(TEXTS)];
    const own = and(eq(items.task, task), eq(items.id, id));
    const list = (db) => db.select().from(items).orderBy(items.task, items.id);
    const reads = {
      list,
      count: (db) => db.$count(items),
      prepared: (db) => list(db).limit(sql.placeholder("n")).prepare("some").execute({ n: id }),
    };
    const writes = {
      insert: (db) =>
        db
          .insert(items)
          .values({ task, id, name, data: [name] })
          .returning(),
      update: (db) => db.update(items).set({ name }).where(own),
      remove: (db) => db.delete(items).where(own).returning(),
      lock: (db) => db.select().from(items).where(own).for("update"),
      call: (db) => db.execute(sql`select add_item(${task}, ${id})`),
    };
    const [what, ask] = pick(Object.entries({ ...reads, ...writes }));
    const run = (target, db) =>
      what in writes && depth > 0 && db.isReal
        ? guarded(
            (text) => target.execute(sql.raw(text)),
            () => ask(target),
          )
        : ask(target);
    return { name: `${what} ${id} ${name}`, writes: what in writes, run };
  },
};
