import { existsSync, readFileSync, realpathSync } from "node:fs";
import { createRequire, isBuiltin } from "node:module";
import { basename, dirname, extname, join, relative, resolve, sep } from "node:path";
import type * as Esbuild from "esbuild";
import { ConfigError, toError } from "../../src/support/errors.js";
import { findPackage } from "../../src/support/lazy.js";
import { PACKAGE_DIR } from "../../src/support/package-dir.js";
import { listModules } from "../../src/tooling.js";
import type { Project } from "../check/project.js";
import type { Options } from "../project.js";
import type { AddOns } from "./add-ons.js";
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

/** Joins the app's modules, its packages and the framework into one file. Gives the paths of the app's own. */
export async function addBundle(
  output: Output,
  project: Project,
  addOns: AddOns,
  { handlers }: Options,
): Promise<string[]> {
  const root = dirname(project.configFile);
  const { outputFiles, metafile } = await findEsbuild(root)
    .build({
      stdin: { contents: entryOf(project, handlers), resolveDir: root, sourcefile: "server.mjs" },
      absWorkingDir: root,
      // Not written there. It makes the map's paths those of the project.
      outfile: "app.mjs",
      write: false,
      metafile: true,
      bundle: true,
      platform: "node",
      format: "esm",
      target: "node20.19",
      // Routes and middleware go by their classes' names.
      keepNames: true,
      sourcemap: true,
      sourcesContent: false,
      // A linked copy of kwiscale does not see the project's packages.
      nodePaths: [join(root, "node_modules")],
      banner: { js: BANNER },
      define: {
        "import.meta": "__kwiscaleMeta",
        __dirname: "__kwiscaleMeta.dirname",
        __filename: "__kwiscaleMeta.filename",
      },
      plugins: [leaveOut(addOns), keepPlaces(realpathSync(root))],
      logLevel: "silent",
    })
    .catch((cause: unknown) => {
      throw new ConfigError(toError(cause).message.replaceAll("\n", " "), undefined, { cause });
    });
  for (const { path, contents } of outputFiles) output.add(basename(path), contents);
  output.add("server.mjs", LAUNCHER);
  addOns.copyTo(output);
  return Object.keys(metafile.inputs)
    .map((name) => resolve(realpathSync(root), name))
    .filter((path) => isOwn(path) && existsSync(path));
}

function isOwn(path: string): boolean {
  return !path.split(sep).includes("node_modules") && !isInside(join(PACKAGE_DIR, "dist"), path);
}

/** tsx brings it. */
function findEsbuild(root: string): typeof Esbuild {
  const tsx = findPackage("tsx/package.json", root);
  const path = findPackage("esbuild", tsx ? dirname(tsx) : root);
  if (!path)
    throw new ConfigError('A build needs the package "esbuild". Run: npm install --save-dev esbuild');
  return createRequire(path)(path) as typeof Esbuild;
}

function entryOf({ app, configFile }: Project, handlers: string | undefined): string {
  const root = dirname(configFile);
  const { config, helpersFile } = app.internals.settings;
  const files = [config.setup ?? [], config.handlers ?? join(root, "handlers"), helpersFile ?? []]
    .flat()
    .filter((path) => existsSync(path))
    .flatMap((path) => listModules(path));
  const loaders = [...new Set(files)].map(
    (file) => `${JSON.stringify(relative(root, file))}: () => import(${JSON.stringify(file)})`,
  );
  const options = {
    config: basename(configFile),
    handlers: handlers && relative(root, resolve(root, handlers)),
  };
  return `import { serveBuild } from ${JSON.stringify(join(PACKAGE_DIR, "dist/cli/build/server.js"))};
await serveBuild(import.meta.dirname, ${JSON.stringify(options)}, { ${loaders.join(", ")} });`;
}

function leaveOut(addOns: AddOns): Esbuild.Plugin {
  return {
    name: "add-ons",
    setup: (build) =>
      build.onResolve({ filter: /^[@\w]/ }, ({ path, resolveDir }) =>
        !isBuiltin(path) && addOns.claim(path, resolveDir) ? { external: true } : undefined,
      ),
  };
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
