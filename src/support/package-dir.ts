import { fileURLToPath } from "node:url";
import { IS_BUNDLED, MODULE_URL } from "./bundled.js";

/** This copy of kwiscale, or the folder of the bundle that holds it. */
export const PACKAGE_DIR = fileURLToPath(
  new URL(IS_BUNDLED ? "." : /\.ts(?:\?|$)/.test(MODULE_URL) ? "../.." : "../../..", MODULE_URL),
);
