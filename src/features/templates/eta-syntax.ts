import type { Eta, EtaConfig } from "eta";
import { createEta } from "../../compat/eta.js";
import { ConfigError, toError } from "../../support/errors.js";

export interface Tag {
  /** "e" runs code, "i" prints it escaped, "r" prints it raw; anything else is a custom tag's prefix. */
  type: string;
  code: string;
  /** Where the code starts in the source. */
  offset: number;
  /** Where the whole tag starts and ends. */
  start: number;
  end: number;
}

/** Text is escaped for a single-quoted JavaScript string. */
export type Piece = string | Tag;

/** Parses a template with eta, keeping the position of each tag, and writes each piece as a statement. */
export class EtaSyntax {
  readonly #eta: Eta;
  readonly #trimsAfterCode: boolean;

  constructor(options: Record<string, unknown>) {
    // eta's default also drops the line break after a printed value, which joins words.
    this.#trimsAfterCode = options.autoTrim === undefined;
    this.#eta = createEta({ autoTrim: false, ...(options as Partial<EtaConfig>), debug: false });
  }

  get config(): EtaConfig {
    return this.#eta.config;
  }

  parse(source: string, file: string): Piece[] {
    const [open, close] = this.config.tags;
    let cursor = 0;
    let trimsNext = false;
    return this.#tokens(source, file).map((token) => {
      if (typeof token === "string") return trimsNext ? token.replace(/^\\n/, "") : token;
      const start = Math.max(source.indexOf(open, cursor), cursor);
      const offset = Math.max(source.indexOf(token.val, start + open.length), start);
      cursor = Math.max(source.indexOf(close, offset + token.val.length), offset) + close.length;
      trimsNext = this.#trimsAfterCode && token.t === "e" && source[cursor - close.length - 1] !== "-";
      return { type: token.t, code: token.val, offset, start, end: cursor };
    });
  }

  /** A statement that adds to `__eta.res`. */
  toStatement(piece: Piece): string {
    if (typeof piece === "string") return piece && `__eta.res+='${piece}';\n`;
    const { type, code } = piece;
    const { autoEscape, autoFilter, customTags, varName } = this.config;
    if (type === "e") return `${code}\n`;
    if (type !== "i" && type !== "r") {
      const call = `this.config.customTags[${JSON.stringify(type)}](${JSON.stringify(code)},${varName})`;
      return Object.hasOwn(customTags, type) ? `__eta.res+=${call};\n` : "";
    }
    const isEscaped = type === "i" && autoEscape;
    // An assignment needs no closing bracket, so the code can go on in a later tag, as a block's default does.
    if (!isEscaped && !autoFilter) return `__eta.raw=${code};\n`;
    const bare = type === "i" ? code.replace(/;$/, "") : code;
    const value = autoFilter ? `__eta.f(${bare})` : bare;
    return `__eta.res+=${isEscaped ? `__eta.e(${value})` : value};\n`;
  }

  #tokens(source: string, file: string): ReturnType<Eta["parse"]> {
    try {
      return this.#eta.parse(source);
    } catch (error) {
      const [, reason, line, column] = /^(.*) at line (\d+) col (\d+)/.exec(toError(error).message) ?? [];
      if (!reason) throw error;
      throw new ConfigError(`The template has an ${reason}.`, {
        file,
        line: Number(line),
        column: Number(column),
      });
    }
  }
}
