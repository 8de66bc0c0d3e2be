import { fileURLToPath } from "node:url";

/** This copy of kwiscale. Both this source file and the chunk that it is built into are two folders below it. */
export const PACKAGE_DIR = fileURLToPath(new URL("../..", import.meta.url));
