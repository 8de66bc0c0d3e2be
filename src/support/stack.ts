import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { IS_BUNDLED } from "./bundled.js";
import type { SourcePosition } from "./errors.js";
import { FRAMEWORK_IN_BUILD, PACKAGE_DIR } from "./package-dir.js";

const FRAMEWORK = join(PACKAGE_DIR, IS_BUNDLED ? FRAMEWORK_IN_BUILD : "dist/");

/** The first place on an error's stack that is in the user's own code. */
export function firstOwnFrame({ stack = "", message }: Error): SourcePosition | undefined {
  // The message is left out: a client's text in it could pose as a frame, and name any file.
  const frames = stack.replace(message, "").matchAll(/^ +at (?:async )?(?:[^(\n]*\()?(.+):(\d+):(\d+)\)?$/gm);
  for (const [, where, line, column] of frames) {
    const file = where!.startsWith("file:") ? fileURLToPath(where!) : where!;
    if (file.startsWith(FRAMEWORK) || /^node:|node_modules/.test(file)) continue;
    return { file, line: Number(line), column: Number(column) };
  }
  return undefined;
}
