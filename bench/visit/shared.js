// What both peers need to match the generated app.
export const PAGE_SIZE = 20;
export const PRAGMAS = "pragma journal_mode = wal; pragma synchronous = full; pragma foreign_keys = on";

/** Made once, since a formatter for each date would cost more than the rest of the page. */
const LONG_DATE = new Intl.DateTimeFormat("en", { dateStyle: "long" });

export const helpers = {
  longDate: (milliseconds) => LONG_DATE.format(milliseconds),
  summary: (text) => text.replace(/^(.{160}).+/su, "$1…"),
};
