import { createHash } from "node:crypto";
import { App } from "kwiscale";
import { openDatabase, provideDatabase } from "kwiscale/database";
import { describe, expect, onTestFinished, test } from "vitest";
import { recordingLogger } from "../support/app.js";
import { ENCODINGS, tempDir } from "../support/files.js";
import { Db, DRIVERS, SCHEMA } from "./drivers.js";

async function listen(options, files) {
  const app = new App({ logger: recordingLogger() });
  provideDatabase(app, Db, { ...options, migrations: tempDir({ ...SCHEMA, ...files }) });
  onTestFinished(() => app.softStop());
  await app.listen("127.0.0.1:0");
  return app;
}

const insert = (text) => `-- A note.\ninsert into notes values ('${text}');\n`;

describe.each(Object.keys(DRIVERS))("%s", (name) => {
  test("a migration is read however it was saved, and waits while it has no statement", async (context) => {
    const { options, query } = await DRIVERS[name](context);
    const encodings = Object.entries({ ...ENCODINGS, "CR line ends": (text) => text.replaceAll("\n", "\r") });
    const filesOf = (write) =>
      Object.fromEntries(encodings.map((each, n) => [`${n + 3}_note.sql`, write(...each)]));
    await listen(
      options,
      filesOf((_, encode) => encode("-- To do.\n/* Soon; */ ;\n")),
    );
    expect(await query("select name from kwiscale_migrations")).toHaveLength(2);
    await listen(
      options,
      filesOf((kind, encode) => encode(insert(`café ${kind}`))),
    );
    // To save it in another way is no edit.
    await listen(
      options,
      filesOf((kind) => insert(`café ${kind}`)),
    );
    expect(await query("select * from notes")).toEqual(encodings.map(([kind]) => ({ text: `café ${kind}` })));
  });

  test("one in Windows-1252 is refused, unless version 0.2 has applied it", async (context) => {
    const { options, query } = await DRIVERS[name](context);
    const files = {
      "3_a.sql": Buffer.from(insert("café"), "latin1"),
      "4_b.sql": insert("b").replaceAll("\n", "\r"),
    };
    await listen(options);
    await expect(listen(options, files)).rejects.toThrow(/3_a\.sql:2: .*Save it as UTF-8/);
    for (const [file, content] of Object.entries(files)) {
      const hash = createHash("sha256").update(String(content).trim()).digest("hex");
      await query(`insert into kwiscale_migrations values ('${file}', '${hash}', '')`);
    }
    await listen(options, files);
    expect(await query("select * from notes")).toEqual([]);
  });
});

test("a SQLite migration's settings and temporary tables end with it", async () => {
  const { options } = await DRIVERS.sqlite();
  const app = await listen(options, {
    "3_set.sql":
      "create temp table notes (text); pragma ignore_check_constraints = on; create table c (n check (n))",
  });
  const { $client } = await openDatabase(app, Db);
  await expect($client.execute("insert into c values (0)")).rejects.toThrow("CHECK");
  await $client.execute("insert into notes values ('real')");
  expect((await $client.execute("select * from main.notes")).rows).toEqual([{ text: "real" }]);
});
