import { createRequire, isBuiltin } from "node:module";
import { dirname, join, resolve } from "node:path";
import type * as Esbuild from "esbuild";
import { ConfigError, toError } from "../../src/support/errors.js";
import { findPackage } from "../../src/support/lazy.js";
import type { AddOns } from "./add-ons.js";

export interface Bundle {
  files: Esbuild.OutputFile[];
  /** The real path of each file that went into it. */
  inputs: string[];
}

/** Makes one file, which it does not write. Paths in it and in its map are relative to the project. */
export type Bundler = (outfile: string, options: Esbuild.BuildOptions) => Promise<Bundle>;

/** `root` is the project's real path. */
export function bundlerFor(root: string, addOns: AddOns): Bundler {
  const esbuild = findEsbuild(root);
  return async (outfile, options) => {
    try {
      const { outputFiles, metafile } = await esbuild.build({
        format: "esm",
        ...options,
        outfile,
        absWorkingDir: root,
        write: false,
        metafile: true,
        bundle: true,
        platform: "node",
        target: "node20.19",
        // A linked copy of kwiscale does not see the project's packages.
        nodePaths: [join(root, "node_modules")],
        plugins: [...(options.plugins ?? []), leaveOut(addOns)],
        logLevel: "silent",
      });
      const names = Object.keys(metafile.inputs).filter((name) => name !== "<stdin>");
      return { files: outputFiles, inputs: names.map((name) => resolve(root, name)) };
    } catch (cause) {
      throw new ConfigError(toError(cause).message.replaceAll("\n", " "), undefined, { cause });
    }
  };
}

/** tsx brings it. */
function findEsbuild(root: string): typeof Esbuild {
  const tsx = findPackage("tsx/package.json", root);
  const path = findPackage("esbuild", tsx ? dirname(tsx) : root);
  if (!path)
    throw new ConfigError('A build needs the package "esbuild". Run: npm install --save-dev esbuild');
  return createRequire(path)(path) as typeof Esbuild;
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
