import {
  lstatSync,
  mkdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname } from "node:path";
import { ConfigError } from "../../src/support/errors.js";
import { shown } from "../project.js";

interface Change {
  file: string;
  content: string | Buffer;
  mode: number | undefined;
  isNew: boolean;
}

/** Files to write, all or none. */
export class Changes {
  readonly #changes: Change[] = [];

  get isEmpty(): boolean {
    return this.#changes.length === 0;
  }

  isTaken(file: string): boolean {
    return (
      this.#changes.some((change) => change.file === file) ||
      lstatSync(file, { throwIfNoEntry: false }) !== undefined
    );
  }

  create(file: string, content: string | Buffer, mode?: number): void {
    if (this.isTaken(file)) throw new ConfigError(`${shown(file)} exists already. Nothing was changed.`);
    this.#changes.push({ file, content, mode, isNew: true });
  }

  update(file: string, content: Buffer): void {
    this.#changes.push({ file: realpathSync(file), content, mode: statSync(file).mode, isNew: false });
  }

  /** For text that `readTextFile` gave. The file keeps its kind of line end. */
  updateText(file: string, text: string): void {
    const hasReturns = readFileSync(file).includes("\r\n");
    this.update(file, Buffer.from(hasReturns ? text.replaceAll("\n", "\r\n") : text));
  }

  /** Gives a line for each file. */
  apply(): string[] {
    const undo: (() => void)[] = [];
    try {
      for (const change of this.#changes) (change.isNew ? create : update)(change, undo);
    } catch (error) {
      for (const step of undo.reverse()) step();
      throw error;
    }
    return this.#changes.map(({ file, isNew }) => `${isNew ? "Created" : "Updated"} ${shown(file)}`);
  }
}

function create({ file, content, mode }: Change, undo: (() => void)[]): void {
  const firstNewFolder = mkdirSync(dirname(file), { recursive: true });
  if (firstNewFolder) undo.push(() => rmSync(firstNewFolder, { recursive: true, force: true }));
  writeFileSync(file, "", { flag: "wx", mode });
  undo.push(() => rmSync(file, { force: true }));
  writeFileSync(file, content);
}

function update({ file, content, mode }: Change, undo: (() => void)[]): void {
  const before = readFileSync(file);
  const draft = `${file}.${process.pid}.tmp`;
  undo.push(() => rmSync(draft, { force: true }));
  writeFileSync(draft, content, { mode });
  renameSync(draft, file);
  undo.push(() => writeFileSync(file, before));
}
