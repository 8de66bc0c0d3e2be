import { App, RequestHandler } from "kwiscale";
import { openDatabase, provideDatabase } from "kwiscale/database";
import { Job, provideJobs, testJobs } from "kwiscale/jobs";
import { testClient } from "kwiscale/testing";
import { onTestFinished } from "vitest";
import { z } from "zod";
import { Db, DRIVERS, SCHEMA } from "../database/drivers.js";
import { handler, recordingLogger } from "../support/app.js";
import { tempDir } from "../support/files.js";

export { Db };
export const DIALECTS = Object.keys(DRIVERS);
export const Text = z.object({ text: z.string() });

/** A job's class with this `run` and these static members. */
export const job = (run, statics) => handler({ run }, statics, Job);

/** A database on which apps can be made. An app's POST / calls `onPost` with its handler. */
export async function database(context, dialect) {
  const { options, notes, query, address } = await DRIVERS[dialect](context);
  const migrations = tempDir(SCHEMA);
  const write = (db, text) => db.insert(notes).values({ text });

  function make(jobs, { config, setup, onPost, driver = options.driver, ...jobOptions } = {}) {
    const log = recordingLogger();
    const app = new App({ logger: log, ...config });
    provideDatabase(app, Db, { ...options, driver, migrations });
    provideJobs(app, Db, jobs, jobOptions);
    app.addRoute(
      "/",
      class extends RequestHandler {
        async post() {
          return (await onPost(this)) ?? "Done";
        }
      },
    );
    setup?.(app);
    onTestFinished(() => app.softStop());
    return { app, log };
  }

  async function opened(parts) {
    const db = await openDatabase(parts.app, Db);
    const texts = async () => (await db.select().from(notes)).map(({ text }) => text).sort();
    return { ...parts, db, texts };
  }

  return {
    address,
    query,
    write,
    make,
    /** The rows of the jobs' table, seen from outside. */
    stored: () => query(`select * from ${dialect === "sqlite" ? "kwiscale_jobs" : "kwiscale_jobs.job"}`),
    /** An app under `testClient`, whose jobs run when they are asked to. */
    underTest: async (jobs, settings) => {
      const parts = make(jobs, settings);
      const client = await testClient(parts.app);
      return opened({ ...parts, client, jobs: testJobs(parts.app) });
    },
    /** An app that serves, and runs its jobs by itself. */
    serving: async (jobs, settings) => {
      const parts = make(jobs, settings);
      return opened({ ...parts, url: (await parts.app.listen("127.0.0.1:0")).url });
    },
  };
}
