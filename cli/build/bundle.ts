import { existsSync, readFileSync, realpathSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type * as Esbuild from "esbuild";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { findUp, listModules, parseYaml, type ParsedYaml } from "../../src/tooling.js";
import { findAdvisories } from "../advisories/find.js";
import type { Project } from "../check/project.js";
import { OPERATORS, OPERATORS_MODULE } from "../commands/console.js";
import { configuredModulePaths, type Options } from "../project.js";
import { databasesOf } from "../schema/databases.js";
import { tableModulesIn, tasksIn } from "../tasks.js";
import type { AddOns } from "./add-ons.js";
import { bundlerFor, type Bundle } from "./esbuild.js";
import {
  bundleFramework,
  bundlePackages,
  claimSqlite,
  findAsFramework,
  SERVER_ENTRY,
  useFrameworkFile,
  type LazyPackage,
} from "./framework.js";
import { isInside, type Output } from "./output.js";

/** Node reads the source map only of what is loaded after it was told to. */
const LAUNCHER = `process.setSourceMapsEnabled(true);
await import("./app.mjs");
`;

const BANNER = `import { createRequire as __kwiscaleRequire } from "node:module";
import { fileURLToPath as __kwiscalePath } from "node:url";
const require = __kwiscaleRequire(import.meta.url);
const __kwiscaleMeta = import.meta;
function __kwiscaleMetaOf(name) {
  const url = new URL(name, import.meta.url);
  const dirname = __kwiscalePath(new URL(".", url)).replace(/(?<=.)[\\\\/]$/, "");
  return { url: url.href, filename: __kwiscalePath(url), dirname, resolve: import.meta.resolve };
}`;

/** Adds the code: the app's modules and packages as one file, and the framework's. Gives the app's own paths. */
export async function addBundle(
  output: Output,
  project: Project,
  addOns: AddOns,
  { handlers }: Options,
): Promise<string[]> {
  const root = realpathSync(dirname(project.configFile));
  const bundle = bundlerFor(root, addOns);
  const packages = await bundlePackages(bundle, root, project.app);
  const configName = basename(project.configFile);
  const config = parseAhead(String(output.files.get(configName)!.content), configName);
  const advisories = findAdvisories(project.app, project.configFile);
  const bundleApp = (shared: LazyPackage[]): Promise<Bundle> =>
    bundle("app.mjs", {
      stdin: {
        contents: `import { serveBuild } from ${JSON.stringify(SERVER_ENTRY)};
await serveBuild(import.meta.dirname, {
  options: ${JSON.stringify(optionsOf(project, handlers))},
  config: ${JSON.stringify(config)},
  advisories: ${JSON.stringify(advisories)},
  modules: { ${moduleLoaders(project).join(", ")} },
  packages: { ${packages.map((each) => packageLoader(each, shared.includes(each))).join(", ")} },
});`,
        resolveDir: root,
        sourcefile: "server.mjs",
      },
      // Routes and middleware go by their classes' names.
      keepNames: true,
      sourcemap: true,
      sourcesContent: false,
      banner: { js: BANNER },
      define: {
        "import.meta": "__kwiscaleMeta",
        __dirname: "__kwiscaleMeta.dirname",
        __filename: "__kwiscaleMeta.filename",
      },
      plugins: [useFrameworkFile, findAsFramework, operators(root), keepPlaces(root)],
    });

  // A package that the app uses too goes into the app's file: two copies would not share their settings or classes.
  const alone = await bundleApp([]);
  const shared = packages.filter(({ inputs }) => inputs.some((path) => alone.inputs.includes(path)));
  const app = shared.length > 0 ? await bundleApp(shared) : alone;

  const apart = packages.filter((each) => !shared.includes(each));
  for (const { files } of [app, await bundleFramework(bundle, app.inputs), ...apart])
    for (const { path, contents } of files) output.add(relative(root, path), contents);
  output.add("server.mjs", LAUNCHER);
  claimSqlite(addOns, app.inputs, root);
  addOns.copyTo(output);
  return app.inputs.filter((path) => isOwn(path) && existsSync(path));
}

function isOwn(path: string): boolean {
  return !path.split(sep).includes("node_modules") && !isInside(join(PACKAGE_DIR, "dist"), path);
}

function optionsOf({ configFile }: Project, handlers: string | undefined): Options {
  const root = dirname(configFile);
  return { config: basename(configFile), handlers: handlers && relative(root, resolve(root, handlers)) };
}

/** Undefined if JSON cannot hold a value, such as `.inf`. */
function parseAhead(text: string, file: string): ParsedYaml | undefined {
  const values = parseYaml(text, file);
  const json = JSON.stringify(values);
  return isDeepStrictEqual(JSON.parse(json), values) ? { text, json } : undefined;
}

function moduleLoaders({ app, configFile }: Project): string[] {
  const root = dirname(configFile);
  const configured = configuredModulePaths(app, root)
    .filter((path) => existsSync(path))
    .flatMap((path) => listModules(path));
  // An app may have had a folder of that name for scripts that no build could hold.
  const tasks = [...tasksIn(root).values()].filter((file) =>
    /\bexport\s+default\b|\bas\s+default\b/.test(readFileSync(file, "utf8")),
  );
  const tables = databasesOf(app).length > 0 ? tableModulesIn(root) : [];
  const loaders = [...new Set([...configured, ...tasks, ...tables])].map(
    (file) => `${JSON.stringify(relative(root, file))}: () => import(${JSON.stringify(file)})`,
  );
  const hasOperators = tables.length > 0 && findUp("node_modules/drizzle-orm", root) !== undefined;
  return hasOperators ? [...loaders, `"${OPERATORS_MODULE}": () => import("kwiscale-operators")`] : loaders;
}

/** Only what the console offers, so that the rest of Drizzle can still be left out. */
function operators(root: string): Esbuild.Plugin {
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

function packageLoader({ name, file }: LazyPackage, isShared: boolean): string {
  return `"${name}": () => require("${isShared ? `kwiscale-uses:${name}` : `kwiscale:${file}`}")`;
}

/** Gives each of the app's modules the `import.meta` that it would have if the build were its project. */
function keepPlaces(root: string): Esbuild.Plugin {
  return {
    name: "places",
    setup: (build) =>
      build.onLoad({ filter: /\.[cm]?[jt]sx?$/ }, ({ path }) => {
        if (!isOwn(path)) return undefined;
        const text = readFileSync(path, "utf8").replace(/^\uFEFF?(?:#!.*)?/, "");
        if (!/import\.meta|__dirname|__filename/.test(text)) return undefined;
        const url = relative(root, path).split(sep).map(encodeURIComponent).join("/");
        return {
          // On the first line, so that no line moves.
          contents: `var __kwiscaleMeta = __kwiscaleMetaOf(${JSON.stringify(url)}); ${text}`,
          loader: extname(path).replace(/^\.[cm]?/, "") as Esbuild.Loader,
        };
      }),
  };
}
