import { fileURLToPath } from "node:url";
import { IS_BUNDLED, MODULE_URL } from "./bundled.js";

/** This copy of kwiscale, or the folder of the bundle that holds it. */
export const PACKAGE_DIR = fileURLToPath(
  new URL(IS_BUNDLED ? "." : /\.ts(?:\?|$)/.test(MODULE_URL) ? "../.." : "../../..", MODULE_URL),
);

/** In a build, the name of the framework's file, less ".mjs", and of the folder that has its packages. */
export const FRAMEWORK_IN_BUILD = "_framework";
