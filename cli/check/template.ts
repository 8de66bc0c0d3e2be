import type { SourcePosition } from "../../src/support/errors.js";
import { positionAt, readTextFile } from "../../src/support/text.js";
import { compileTemplate, type EtaSyntax, type Piece, type Tag } from "../../src/tooling.js";
import { blank, closingParenthesis, maskComments, maskStrings } from "../code-text.js";
import { fromError, type Problem } from "./problem.js";

/** A call of `url`, `staticUrl`, `include`, `layout` or `fragment`. */
export interface Call {
  callee: string;
  start: number;
  end: number;
  /** The first argument, if it is a plain string. */
  name: string | undefined;
  nameOffset: number;
}

const DECLARATION = /^\s*\/\*+\s*@data\b([^]*?)\*\/\s*$/d;
const CALL = /(?<![.\w$])(url|staticUrl|include|layout|fragment)\s*\(\s*/g;
const LITERAL = /^(?:"([^"\\]*)"|'([^'\\]*)'|`([^`\\$]*)`)\s*[,)]/;

/** An eta template, read for checking. */
export class Template {
  readonly file: string;
  readonly source: string;
  readonly pieces: Piece[] = [];
  readonly tags: Tag[] = [];
  readonly syntaxError: Problem | undefined;
  /** The type after `@data`. */
  readonly data: { type: string; offset: number } | undefined;
  readonly calls: Call[];

  constructor(file: string, syntax: EtaSyntax) {
    this.file = file;
    this.source = readTextFile(file);
    try {
      const pieces = (this.pieces = syntax.parse(this.source, file));
      this.tags = pieces.filter((piece) => typeof piece !== "string");
      compileTemplate(file, this.source, syntax, {}, pieces);
    } catch (error) {
      this.syntaxError = fromError(error, { file });
    }
    const [first] = this.tags;
    const declaration = first?.type === "e" ? DECLARATION.exec(first.code) : null;
    this.data = declaration
      ? { type: declaration[1]!, offset: first!.offset + declaration.indices![1]![0] }
      : undefined;
    this.calls = this.#findCalls();
  }

  /** Whether it is the text of a mail, for which nothing is escaped. */
  get isPlainText(): boolean {
    return this.file.endsWith(".txt.eta");
  }

  position(offset: number): SourcePosition {
    return { file: this.file, ...positionAt(this.source, offset) };
  }

  /** Its code, without strings and comments. Offsets are those of the source. */
  get bareCode(): string {
    return this.#codeOnly(maskStrings);
  }

  #findCalls(): Call[] {
    const code = this.#codeOnly(maskComments);
    const bare = this.bareCode;
    return Array.from(bare.matchAll(CALL)).flatMap(({ 0: opening, 1: callee, index: start }) => {
      const isShadowed = new RegExp(`\\b(?:const|let|var|function)\\s+${callee}\\b`).test(bare);
      if (isShadowed) return [];
      const nameOffset = start + opening.length;
      const end = closingParenthesis(bare, nameOffset);
      const name = LITERAL.exec(code.slice(nameOffset, end + 1))
        ?.slice(1)
        .find((text) => text !== undefined);
      return { callee: callee!, start, end, name, nameOffset };
    });
  }

  /** The source with everything but the tags' code turned into spaces. */
  #codeOnly(mask: (code: string) => string): string {
    return this.tags.reduce(
      (text, { code, offset }) => text + blank(this.source.slice(text.length, offset)) + mask(code),
      "",
    );
  }
}
