import { chmodSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { createPgBouncer, createPostgres } from "../../support/postgres.js";
import { plainDisk, smallDisk } from "./disk.js";
import { Processes } from "./processes.js";
import { startProxy } from "./proxy.js";
import { readFiles, readPostgres, readSqlite } from "./stored.js";

export const SLOTS = [0, 1, 2, 3];

/** A database, a folder of images and the app's processes. */
export class Site {
  #dir = realpathSync(mkdtempSync(join(tmpdir(), "kwiscale-durability-")));
  #programs;

  /** With `programs.initdb` the database is PostgreSQL, and with `programs.pgbouncer` it is behind that. */
  async open({ build, programs, hasSmallDisk }) {
    this.#programs = programs;
    // PostgreSQL may run as another user.
    chmodSync(this.#dir, 0o755);
    this.disk = await (hasSmallDisk ? smallDisk : plainDisk)(this.#folder("disk"));
    this.uploads = join(this.disk.outside, "uploads");
    if (programs.initdb) {
      this.postgres = await createPostgres(programs.initdb, this.#folder("postgres"), { fsync: true });
      await this.postgres.start();
      this.proxy = await startProxy(this.postgres.url);
    }
    if (programs.pgbouncer) {
      this.pgbouncer = await createPgBouncer(programs.pgbouncer, this.#folder("pgbouncer"), this.proxy.url);
      await this.pgbouncer.start();
    }
    this.processes = new Processes(this.#dir, this.disk, (slot) => ({
      BUILD: build,
      // One process goes around the proxy, and so meets a port that is really closed.
      DATABASE: (this.pgbouncer ?? (slot === 0 ? this.postgres : this.proxy))?.url ?? this.file,
      UPLOADS: join(this.disk.dir, "uploads"),
    }));
  }

  async read() {
    const tables = await (this.postgres
      ? readPostgres(this.postgres.url)
      : readSqlite(this.disk.command(this.#programs.sqlite3), this.file));
    return { ...tables, files: readFiles(this.uploads) };
  }

  async close() {
    await this.processes?.close();
    await this.pgbouncer?.stop();
    this.proxy?.close();
    await this.postgres?.stop();
    await this.disk?.close();
    rmSync(this.#dir, { recursive: true, force: true });
  }

  get file() {
    return join(this.disk.dir, "app.sqlite");
  }

  #folder(name) {
    mkdirSync(join(this.#dir, name));
    return join(this.#dir, name);
  }
}
