import {
  existsSync,
  lstatSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmdirSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { dirname, isAbsolute, join, relative, sep } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { BUILD_RECORD } from "../../src/tooling.js";
import { shown } from "../project.js";

interface OutputFile {
  content: Buffer;
  mtime?: Date;
  mode?: number;
  /** The file that it is a copy of. */
  source?: string;
}

export function isInside(dir: string, path: string): boolean {
  const way = relative(dir, path);
  return way.split(sep)[0] !== ".." && !isAbsolute(way);
}

/** The folder of a build. It records the files that it writes, and never replaces or deletes another. */
export class Output {
  readonly dir: string;
  readonly files = new Map<string, OutputFile>();
  readonly #earlier: Set<string>;

  constructor(dir: string) {
    this.dir = dir;
    this.#earlier = new Set(this.#readRecord());
  }

  add(name: string, content: string | Uint8Array, mtime?: Date): void {
    this.files.set(name, { content: Buffer.from(content), mtime });
  }

  copy(name: string, source: string): void {
    const known = this.files.get(name);
    if (known && known.source !== source)
      throw new ConfigError(`${shown(source)} cannot be copied: the build has a file of that name.`);
    const { mtime, mode } = statSync(source);
    // The server may run as another user.
    this.files.set(name, {
      content: readFileSync(source),
      mtime,
      mode: mode & 0o100 ? 0o755 : 0o644,
      source,
    });
  }

  write(): void {
    const names = [...this.files.keys()];
    const foreign = names.find((name) => !this.#earlier.has(name) && this.#isFile(name));
    if (foreign)
      throw new ConfigError(
        `${shown(join(this.dir, foreign))} is not from an earlier build. Move it away. Nothing was changed.`,
      );

    // Recorded first, so that a build that is cut short can be run again.
    mkdirSync(this.dir, { recursive: true });
    this.#writeRecord([...new Set([...this.#earlier, ...names])]);
    for (const name of this.#earlier) if (!this.files.has(name)) this.#remove(name);
    for (const [name, file] of this.files) this.#replace(name, file);
    this.#writeRecord(names);
  }

  #readRecord(): string[] {
    if (!existsSync(this.dir)) return [];
    if (statSync(this.dir).isDirectory() && readdirSync(this.dir).length === 0) return [];
    try {
      const { files } = JSON.parse(readFileSync(join(this.dir, BUILD_RECORD), "utf8")) as { files: string[] };
      return files.filter((name) => isInside(this.dir, join(this.dir, name)));
    } catch {
      throw new ConfigError(
        `${shown(this.dir)} was not made by kwiscale build. Move it away. Nothing was changed.`,
      );
    }
  }

  #writeRecord(files: string[]): void {
    this.#replace(BUILD_RECORD, { content: Buffer.from(`${JSON.stringify({ files }, null, 2)}\n`) });
  }

  /** By renaming, since a running server would crash if its add-on were written over. */
  #replace(name: string, { content, mtime, mode }: OutputFile): void {
    const path = join(this.dir, name);
    const draft = join(dirname(path), `.draft-${process.pid}`);
    mkdirSync(dirname(path), { recursive: true });
    writeFileSync(draft, content, { mode });
    if (mtime) utimesSync(draft, mtime, mtime);
    renameSync(draft, path);
  }

  #remove(name: string): void {
    if (!this.#isFile(name)) return;
    rmSync(join(this.dir, name));
    for (let dir = dirname(join(this.dir, name)); readdirSync(dir).length === 0; dir = dirname(dir)) {
      if (lstatSync(dir).isSymbolicLink()) return;
      rmdirSync(dir);
    }
  }

  #isFile(name: string): boolean {
    const path = join(this.dir, name);
    return existsSync(path) && !statSync(path).isDirectory();
  }
}
