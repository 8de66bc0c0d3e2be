// The app under test, which uses the public API only.
import { writeSync } from "node:fs";
import { join } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { pathToFileURL } from "node:url";
import { inspect } from "node:util";

const { BUILD, DATABASE, UPLOADS } = process.env;
const load = (file) => import(pathToFileURL(join(BUILD, "dist/src", file)).href);
const { App, RequestHandler, token } = await load("index.js");
const { afterCommit, ImageFolder, postgres, provideDatabase, sqlite } = await load("database/index.js");

const IS_POSTGRES = DATABASE.startsWith("postgres:");
const BALLAST = IS_POSTGRES ? "repeat('x', ?)::bytea" : "zeroblob(?)";

const Db = token("database");
const images = new ImageFolder(UPLOADS, Db);

async function query(db, sql, ...args) {
  let count = 0;
  const numbered = sql.replaceAll("?", () => `$${++count}`);
  return (await (IS_POSTGRES ? db.query(numbered, args) : db.execute(sql, args))).rows;
}

function die() {
  process.kill(process.pid, "SIGKILL");
}

/** Each gives the picture's new version. They make the same calls as a generated resource. */
const ACTIONS = {
  async create(handler, db, id, file, pause) {
    const image = (await images.save(handler, file)) ?? null;
    await sleep(pause);
    await query(db, "insert into pictures values (?, 1, ?)", id, image);
    return 1;
  },

  async replace(handler, db, id, file, pause) {
    const [old] = await query(db, "select image from pictures where id = ?", id);
    if (!old) handler.error(404);
    await sleep(pause);
    const image = await images.replace(handler, old.image, file);
    const sql = "update pictures set image = ?, version = version + 1 where id = ? returning version";
    return (await query(db, sql, image, id))[0]?.version;
  },

  async delete(handler, db, id) {
    const [old] = await query(db, "delete from pictures where id = ? returning image, version", id);
    images.remove(handler, old?.image);
    return old && old.version + 1;
  },
};

class Requests extends RequestHandler {
  async post(id) {
    const { action, picture, parts, pause, detour, ballast, ending } = JSON.parse(
      await this.postValue("plan"),
    );
    const file = await this.getPostFile("image");
    const db = this.inject(Db);
    const write = (part) => query(db, "insert into entries values (?, ?, ?)", id, part, parts[part]);
    // First in line, so that the old image is still there.
    if (ending === "die after commit") afterCommit(db, die);

    const version = (await ACTIONS[action]?.(this, db, picture, file, pause)) ?? null;
    if (action) await query(db, "insert into changes values (?, ?, ?)", id, picture, version);
    await write(0);
    // A handler may catch a failed write and go on, though the database may have ended the transaction.
    const report = (err) => this.log.error({ err }, "A write failed, and the handler went on.");
    if (detour === "duplicate") await write(0).catch(() => {});
    if (detour === "ballast") {
      await query(db, `insert into ballast values (?, ${BALLAST})`, id, ballast).catch(report);
      await query(db, "delete from ballast where request = ?", id).catch(report);
    }
    await Promise.all(parts.slice(1).map((_, index) => write(index + 1)));

    if (ending === "refuse") this.error(422);
    if (ending === "throw") throw new Error("The plan was to throw.");
    if (ending === "die before commit") die();
    return { version };
  }
}

class Sweep extends RequestHandler {
  async get() {
    await images.sweep(this.app);
    return {};
  }
}

/** One line for each error, which is written before the reply so that no kill can come between them. */
function logger(bound) {
  const error = (fields, message) => {
    const text = `${message} ${inspect(fields?.err ?? fields)}`;
    writeSync(3, `${JSON.stringify({ path: bound.path, text })}\n`);
  };
  const quiet = Object.fromEntries(["trace", "debug", "info", "warn"].map((level) => [level, () => {}]));
  return { ...quiet, error, fatal: error, child: (fields) => logger({ ...bound, ...fields }) };
}

const app = new App({
  logger: logger({}),
  routes: { "/requests/{id:int}": Requests, "/sweep": Sweep },
});
provideDatabase(app, Db, {
  driver: IS_POSTGRES ? postgres(DATABASE) : sqlite(DATABASE),
  migrations: join(import.meta.dirname, "migrations"),
  wrap: (client) => client,
});
await app.listenAndServe("127.0.0.1:0");
// It ends with the test, however that ends.
process.on("disconnect", () => process.exit()).channel.unref();
