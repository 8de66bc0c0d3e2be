import type { Problem } from "./problem.js";
import type { Diagnostic } from "./tsc.js";

/** A file for tsc to check, which knows what in the user's files each part of it stands for. */
export class GeneratedFile {
  readonly path: string;
  text = "";
  readonly #spans: { start: number; explain: Explain | undefined }[] = [];

  constructor(path: string) {
    this.path = path;
  }

  /** An error in text without `explain` is not reported. */
  add(text: string, explain?: Explain): void {
    this.#spans.push({ start: this.text.length, explain });
    this.text += text;
  }

  toProblem(diagnostic: Diagnostic): Problem | undefined {
    const lines = this.text.split("\n", diagnostic.line - 1);
    const offset = lines.reduce((sum, line) => sum + line.length + 1, 0) + diagnostic.column - 1;
    const span = this.#spans.findLast(({ start }) => start <= offset)!;
    return span.explain?.(diagnostic, offset - span.start);
  }
}

/** `offset` counts from the start of the text that was added. */
export type Explain = (diagnostic: Diagnostic, offset: number) => Problem | undefined;
