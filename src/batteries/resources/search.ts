import { and, or, sql, type Column, type SQL } from "drizzle-orm";

// LIKE would ignore the case of ASCII letters only, in SQLite and in some of PostgreSQL's locales.
// So the pattern spells out each letter's cases.

/** The condition that each word of `text` is in one of the columns. */
export function matching(columns: Column[], text: string): SQL | undefined {
  const words = [...new Set(text.split(/\s+/).filter(Boolean))];
  return and(...words.map((word) => or(...columns.map((column) => containing(column, word)))));
}

function containing(column: Column, word: string): SQL {
  return column.columnType.startsWith("Pg")
    ? sql`cast(${column} as text) ~ ${patternOf(word, (sign) => `\\${sign}`, /[!-/:-@[-`{-~]/)}`
    : sql`${column} glob ${`*${patternOf(word, (sign) => `[${sign}]`, /[*?[]/)}*`}`;
}

function patternOf(word: string, escape: (sign: string) => string, special: RegExp): string {
  return word.replace(/./gsu, (character) => {
    if (special.test(character)) return escape(character);
    const cases = casesOf(character);
    return cases.length > 1 ? `[${cases.join("")}]` : character;
  });
}

function casesOf(letter: string): string[] {
  const upper = letter.toUpperCase();
  // Sigma has another small form at the end of a word.
  const all = [letter, upper, letter.toLowerCase(), upper.toLowerCase(), upper === "Σ" ? "ς" : letter];
  return [...new Set(all)].filter((form) => /^.$/su.test(form));
}
