import { spawnSync } from "node:child_process";
import { dirname, join, resolve } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { findPackage } from "../../src/support/lazy.js";
import { BUILD_RECORD, findUp } from "../../src/tooling.js";

export interface Diagnostic {
  /** Undefined for an error about the whole project. */
  file: string | undefined;
  line: number;
  column: number;
  code: number;
  message: string;
}

/** The project's own compiler, run as a program: TypeScript 7 has no API. */
export class Tsc {
  readonly #root: string;
  readonly #program: string;

  constructor(root: string) {
    const manifest = findPackage("typescript/package.json", root);
    if (!manifest)
      throw new ConfigError(
        "Types cannot be checked without TypeScript. Run: npm install --save-dev typescript",
      );
    this.#root = root;
    this.#program = join(dirname(manifest), "bin/tsc");
  }

  /** The files that a tsconfig.json covers. If it is broken, none: checking with it then says why. */
  filesOf(tsconfig: string): string[] {
    try {
      const { files = [] } = JSON.parse(this.#run("--showConfig", "--project", tsconfig).output) as {
        files?: string[];
      };
      return files
        .map((file) => resolve(dirname(tsconfig), file))
        .filter((file) => !findUp(BUILD_RECORD, dirname(file)));
    } catch {
      return [];
    }
  }

  check(tsconfig: string): Diagnostic[] {
    const { output, hasFailed } = this.#run("--project", tsconfig, "--pretty", "false");
    const found = output
      .replaceAll("\r", "")
      .matchAll(/^(?:(\S.*)\((\d+),(\d+)\): )?error TS(\d+): (.*(?:\n {2}.*)*)/gm);
    const diagnostics = Array.from(found, ([, file, line = 1, column = 1, code, message]) => ({
      file: file && resolve(this.#root, file),
      line: Number(line),
      column: Number(column),
      code: Number(code),
      message: message!,
    }));
    if (hasFailed && diagnostics.length === 0) throw new ConfigError(`tsc failed: ${output.trim()}`);
    return diagnostics;
  }

  #run(...args: string[]): { output: string; hasFailed: boolean } {
    const { stdout, stderr, status } = spawnSync(process.execPath, [this.#program, ...args], {
      cwd: this.#root,
      encoding: "utf8",
      maxBuffer: 2 ** 28,
    });
    return { output: stdout || stderr, hasFailed: status !== 0 };
  }
}
