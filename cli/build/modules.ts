import { existsSync, readFileSync } from "node:fs";
import { dirname, relative } from "node:path";
import type * as Esbuild from "esbuild";
import { findUp, listModules } from "../../src/tooling.js";
import type { Project } from "../check/project.js";
import { OPERATORS, OPERATORS_MODULE } from "../commands/console.js";
import { configuredModulePaths } from "../project.js";
import { databasesOf } from "../schema/databases.js";
import { tableModulesIn, tasksIn } from "../tasks.js";

/** The modules that only `run` and `console` load. An app may have had such folders for what no build can hold. */
export function optionalModules({ app, configFile }: Project): string[] {
  const root = dirname(configFile);
  const isTask = (file: string): boolean =>
    /\bexport\s+default\b|\bas\s+default\b/.test(readFileSync(file, "utf8"));
  return [
    ...[...tasksIn(root).values()].filter(isTask),
    ...(databasesOf(app).length > 0 ? tableModulesIn(root) : []),
  ];
}

/** The members of an object that loads each module by its path in the project. */
export function moduleLoaders({ app, configFile }: Project, optional: string[]): string[] {
  const root = dirname(configFile);
  const configured = configuredModulePaths(app, root)
    .filter((path) => existsSync(path))
    .flatMap((path) => listModules(path));
  const loaders = [...new Set([...configured, ...optional])].map(
    (file) => `${JSON.stringify(relative(root, file))}: () => import(${JSON.stringify(file)})`,
  );
  const hasOperators =
    tableModulesIn(root).length > 0 && findUp("node_modules/drizzle-orm", root) !== undefined;
  return hasOperators ? [...loaders, `"${OPERATORS_MODULE}": () => import("kwiscale-operators")`] : loaders;
}

/** Only what the console offers, so that the rest of Drizzle can still be left out. */
export function operators(root: string): Esbuild.Plugin {
  return {
    name: "operators",
    setup(build) {
      build.onResolve({ filter: /^kwiscale-operators$/ }, ({ path }) => ({ path, namespace: "operators" }));
      build.onLoad({ filter: /./, namespace: "operators" }, () => ({
        contents: `export { ${OPERATORS.join(", ")} } from "drizzle-orm";`,
        resolveDir: root,
      }));
    },
  };
}
