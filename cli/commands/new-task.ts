import { dirname, join } from "node:path";
import { Changes } from "../codegen/changes.js";
import { namesFrom } from "../codegen/file-name.js";
import { readLayout } from "../codegen/app-layout.js";
import type { Options } from "../project.js";

export default function newTask(options: Options, name: string): void {
  namesFrom(name, "task", '"seed" or "import-users"');
  const { file, dir, sources } = readLayout(options);
  const hasDatabase = /\bexport const Db\b/.test(sources.files.get(join(dir, "database.ts")) ?? "");
  const changes = new Changes();
  changes.create(
    join(dirname(file), "tasks", `${name}.ts`),
    `import type { App } from "kwiscale";
${hasDatabase ? 'import { openDatabase } from "kwiscale/database";\nimport { Db } from "../database.js";\n' : ""}
/** Run it with: npx kwiscale run ${name} */
export default async function (app: App, args: string[]) {
${hasDatabase ? "  const db = await openDatabase(app, Db);\n" : ""}  app.log.info({ args }, "The task ${name} ran.");
}
`,
  );
  console.log(changes.apply().join("\n"));
}
