import { Additions } from "../codegen/additions.js";
import { namesFrom } from "../codegen/file-name.js";
import { addJob } from "../codegen/jobs.js";
import type { Options } from "../project.js";

export default function newJob(options: Options, name: string): void {
  const { pascal, camel, slug } = namesFrom(
    name.replace(/(?<=.)(?:Job|[-_]job)$/, ""),
    "job",
    '"confirm" or "send-digest"',
  );
  // With this ending, it cannot clash with a table's type, or with a global.
  const className = `${pascal}Job`;
  const additions = new Additions(options, { hasPages: false });
  additions.addDatabase();
  additions.create(
    `jobs/${slug}.ts`,
    `import { Job, type Payload } from "kwiscale/jobs";
import { z } from "zod";

/** Queue it with: await enqueue(db, ${className}, { id }) */
export class ${className} extends Job {
  static schema = z.object({ id: z.int() });

  // Writes through this.inject(Db) happen exactly once. Anything else may be repeated.
  async run({ id }: Payload<typeof ${className}>) {
    this.log.info({ id }, "The job ran.");
  }
}
`,
  );
  additions.create(
    `test/${slug}-job.test.ts`,
    `import assert from "node:assert/strict";
import { test } from "node:test";
import { App } from "kwiscale";
import { openDatabase } from "kwiscale/database";
import { enqueue, testJobs } from "kwiscale/jobs";
import { testClient } from "kwiscale/testing";
import { Db } from "../database.js";
import { ${className} } from "../jobs/${slug}.js";

// A fresh clone has no .env.
process.env.SECRET ??= "a secret that is only for these tests";

await test("${className} runs", async (t) => {
  const app = await App.fromConfigFile();
  const client = await testClient(app);
  t.after(() => client.close());
  const db = await openDatabase(app, Db);

  await enqueue(db, ${className}, { id: 1 });

  assert.deepEqual(await testJobs(app).run(), ["${camel}"]);
});
`,
  );
  addJob(additions, camel, className, slug);
  additions.addDependencies("zod");
  additions.apply();
}
