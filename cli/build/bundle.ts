import { existsSync, readFileSync, realpathSync } from "node:fs";
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";
import type * as Esbuild from "esbuild";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { parseYaml, type ParsedYaml } from "../../src/tooling.js";
import { findAdvisories } from "../advisories/find.js";
import type { Project } from "../check/project.js";
import { describeError, shown, type Options } from "../project.js";
import type { AddOns } from "./add-ons.js";
import { bundlerFor, type Bundle } from "./esbuild.js";
import {
  bundleFramework,
  bundlePackages,
  claimSqlite,
  findAsFramework,
  lazyPackageNames,
  packageFile,
  SERVER_ENTRY,
  useFrameworkFile,
  type LazyPackage,
} from "./framework.js";
import { moduleLoaders, operators, optionalModules } from "./modules.js";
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
  const names = lazyPackageNames(root);
  const configName = basename(project.configFile);
  const config = parseAhead(String(output.files.get(configName)!.content), configName);
  const advisories = findAdvisories(project.app, project.configFile);
  const bundleApp = (optional: string[], shared: LazyPackage[] = []): Promise<Bundle> =>
    bundle("app.mjs", {
      stdin: {
        contents: `import { serveBuild } from ${JSON.stringify(SERVER_ENTRY)};
await serveBuild(import.meta.dirname, {
  options: ${JSON.stringify(optionsOf(project, handlers))},
  config: ${JSON.stringify(config)},
  advisories: ${JSON.stringify(advisories)},
  modules: { ${moduleLoaders(project, optional).join(", ")} },
  packages: { ${names.map((name) => packageLoader(name, shared)).join(", ")} },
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

  let optional = optionalModules(project);
  const alone = await bundleApp(optional).catch(async () => {
    await bundleApp([]);
    optional = await withoutUnfit(optional, (file) => bundleApp([file]));
    return bundleApp(optional);
  });
  // A package that the app uses too goes into the app's file: two copies would not share their settings or classes.
  const packages = await bundlePackages(bundle, names, alone.inputs);
  const shared = packages.filter(({ inputs }) => inputs.some((path) => alone.inputs.includes(path)));
  const app = shared.length > 0 ? await bundleApp(optional, shared) : alone;

  const apart = packages.filter((each) => !shared.includes(each));
  for (const { files } of [app, await bundleFramework(bundle, app.inputs), ...apart])
    for (const { path, contents } of files) output.add(relative(root, path), contents);
  output.add("server.mjs", LAUNCHER);
  claimSqlite(addOns, app.inputs, root);
  addOns.copyTo(output);
  return app.inputs.filter((path) => isOwn(path) && existsSync(path));
}

async function withoutUnfit(files: string[], bundle: (file: string) => Promise<unknown>): Promise<string[]> {
  const fit: string[] = [];
  for (const file of files) {
    await bundle(file).then(
      () => fit.push(file),
      (error: unknown) =>
        console.error(`kwiscale: ${shown(file)} is left out of the build. ${describeError(error)}`),
    );
  }
  return fit;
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

function packageLoader(name: string, shared: LazyPackage[]): string {
  const isShared = shared.some((each) => each.name === name);
  return `"${name}": () => require("${isShared ? `kwiscale-uses:${name}` : `kwiscale:${packageFile(name)}`}")`;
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
