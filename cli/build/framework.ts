import { join } from "node:path";
import { pathToFileURL } from "node:url";
import type * as Esbuild from "esbuild";
import { DEPENDENCIES, PEERS } from "../../src/support/bundled.js";
import { findPackage, SQLITE_ADD_ON } from "../../src/support/lazy.js";
import { FRAMEWORK_IN_BUILD, PACKAGE_DIR } from "../../src/support/package-dir.js";
import type { AddOns } from "./add-ons.js";
import type { Bundle, Bundler } from "./esbuild.js";

// The framework and its packages are kept out of the app's file. Node would compile them all at each start,
// used or not, and go through them once more for the source map.

export const SERVER_ENTRY = join(PACKAGE_DIR, "dist/cli/build/server.js");
const FRAMEWORK_FILE = `${FRAMEWORK_IN_BUILD}.mjs`;

/** Loading it tells the databases that a test is running, so it must wait until the app asks for it. */
const TESTING_ENTRY = entryOf("testing");

const ENTRIES = [
  SERVER_ENTRY,
  TESTING_ENTRY,
  ...["", "auth", "database", "jobs", "mail", "plugin"].map(entryOf),
];

function entryOf(name: string): string {
  return join(PACKAGE_DIR, "dist/src", name, "index.js");
}

export interface LazyPackage extends Bundle {
  name: string;
}

/** One file with the entry points that are among an app's inputs. */
export function bundleFramework(bundle: Bundler, appInputs: string[]): Promise<Bundle> {
  const lines = ENTRIES.filter((entry) => appInputs.includes(entry)).map((entry) =>
    entry === TESTING_ENTRY
      ? `export const loadTesting = () => require(${JSON.stringify(entry)});`
      : `export * from ${JSON.stringify(entry)};`,
  );
  return bundle(FRAMEWORK_FILE, {
    stdin: { contents: lines.join("\n"), resolveDir: PACKAGE_DIR },
    plugins: [leaveOutLazyPackages],
    banner: {
      js: `import { createRequire as __kwiscaleRequire } from "node:module";
const require = __kwiscaleRequire(import.meta.url);`,
    },
  });
}

/** The framework looks for its SQLite by name, so no import shows that a build needs it. */
export function claimSqlite(addOns: AddOns, appInputs: string[], root: string): void {
  if (!appInputs.includes(entryOf("database"))) return;
  if (!addOns.claim(SQLITE_ADD_ON, root)) addOns.claim(SQLITE_ADD_ON, PACKAGE_DIR);
}

const leaveOutLazyPackages: Esbuild.Plugin = {
  name: "lazy packages",
  setup: (build) =>
    build.onResolve({ filter: /^[@\w]/ }, ({ importer }) =>
      importer === join(PACKAGE_DIR, "dist/src/support/bundled.js") ? { external: true } : undefined,
    ),
};

/** Has an app take what it imports of the framework from that file. `kwiscale:NAME` is a file of the build. */
export const useFrameworkFile: Esbuild.Plugin = {
  name: "framework",
  setup(build) {
    const specifier = `kwiscale:${FRAMEWORK_FILE}`;
    build.onResolve({ filter: /^kwiscale:/ }, ({ path }) => ({
      path: path.replace("kwiscale:", "./"),
      external: true,
    }));
    build.onLoad({ filter: /\.js$/ }, async ({ path }) => {
      if (!ENTRIES.includes(path)) return undefined;
      const names = Object.keys((await import(pathToFileURL(path).href)) as object).join(", ");
      return {
        contents:
          path === TESTING_ENTRY
            ? `import { loadTesting } from "${specifier}"; export const { ${names} } = loadTesting();`
            : `export { ${names} } from "${specifier}";`,
      };
    });
  },
};

/** The packages that the framework may load on first use. */
export function lazyPackageNames(root: string): string[] {
  return [...Object.keys(DEPENDENCIES), ...PEERS.filter((name) => findPackage(name, root))];
}

export function packageFile(name: string): string {
  return `${FRAMEWORK_IN_BUILD}/${name.replace("/", "+")}.cjs`;
}

/** The batteries that alone need a package. An app without them may have it for its own use, in any version. */
const USED_BY: Record<string, string[]> = {
  croner: ["jobs", "mail"],
  "pg-boss": ["jobs", "mail"],
  nodemailer: ["mail"],
};

/** A file for each of those that the app may need. CommonJS, as that loads synchronously. */
export function bundlePackages(bundle: Bundler, all: string[], appInputs: string[]): Promise<LazyPackage[]> {
  const isImported = (battery: string): boolean => appInputs.includes(entryOf(battery));
  const names = all.filter((name) => USED_BY[name]?.some(isImported) ?? true);
  return Promise.all(
    names.map(async (name) => {
      const bundled = await bundle(packageFile(name), {
        stdin: { contents: `module.exports = require("${name}");`, resolveDir: PACKAGE_DIR },
        format: "cjs",
        keepNames: true,
        banner: { js: 'const __kwiscaleUrl = require("node:url").pathToFileURL(__filename).href;' },
        define: { "import.meta.url": "__kwiscaleUrl" },
      });
      return { ...bundled, name };
    }),
  );
}

/** Lets the app's entry ask for a package as the framework would find it: `require("kwiscale-uses:pg")`. */
export const findAsFramework: Esbuild.Plugin = {
  name: "packages",
  setup: (build) =>
    build.onResolve({ filter: /^kwiscale-uses:/ }, ({ path, kind }) =>
      build.resolve(path.replace("kwiscale-uses:", ""), {
        // The app asks whether an error is of the class that it imported.
        kind: path.endsWith("@libsql/client") ? "import-statement" : kind,
        resolveDir: PACKAGE_DIR,
      }),
    ),
};
