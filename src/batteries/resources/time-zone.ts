import { ConfigError } from "../../index.js";

/** Why a typed time names no instant: it is no time, the clocks skip it, or they show it twice. */
export type TimeProblem = "invalid" | "skipped" | "repeated";

/** What a form shows for a time. */
export interface TimeInput {
  /** For an `<input type="datetime-local">`. */
  value: string;
  /** Radio buttons of the input's own name, if the clocks show that time twice. */
  choices: { value: string; label: string; isChosen: boolean }[];
}

const MINUTE = 60_000;
const DAY = 24 * 60 * MINUTE;
const TYPED = /^((?:19|2\d)\d\d-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d(?:\.\d{1,3})?)?(Z|[+-]\d\d:\d\d)?$/;

/**
 * Reads and shows times as the clocks of one place do, wherever the server is.
 *
 * @example export const timeZone = new TimeZone("Europe/Paris", { locale: "fr" });
 */
export class TimeZone {
  /** The zone's name, as it was given. */
  readonly name: string;
  readonly #locale: string;
  /** Each is made on first use, since making one takes milliseconds. */
  readonly #formats = new Map<keyof typeof FORMATS, Intl.DateTimeFormat>();

  constructor(name: string, { locale = "en" }: { locale?: string } = {}) {
    this.name = name;
    this.#locale = locale;
    try {
      // With no name, Intl would take the machine's zone.
      this.#formats.set("date", new Intl.DateTimeFormat(locale, { ...FORMATS.date, timeZone: name ?? "" }));
    } catch (cause) {
      throw new ConfigError(
        `${JSON.stringify(name)} is not a time zone such as "Europe/Paris", or ${JSON.stringify(locale)} not a locale such as "en-GB".`,
        undefined,
        { cause },
      );
    }
  }

  /** Gives the day, as in "January 31, 2030". */
  formatDate(time: Date): string {
    return this.#format("date", time);
  }

  /** Gives the day and the time with its zone, as in "January 31, 2030 at 7:30 PM GMT+1". */
  formatTime(time: Date): string {
    return this.#format("time", time);
  }

  /**
   * Gives the instant that a form's field names, in a year from 1900 to 2999. The field is a time such as
   * "2030-01-31T19:30", which may end in an offset, or that and the value of one of `inputOf`'s choices.
   */
  parse(typed: string | string[]): Date | TimeProblem {
    const [text = "", chosen] = [typed].flat();
    const instants = this.#instantsOf(text);
    if (!instants) return "invalid";
    if (instants.length < 2) return instants[0] ?? "skipped";
    return instants.find((instant) => instant.toISOString() === chosen) ?? "repeated";
  }

  /** Gives what a form shows for a stored time, or for what was typed into it. */
  inputOf(value: Date | string | string[] | null | undefined): TimeInput {
    const [text = "", chosen] =
      value instanceof Date ? [this.#clockAt(value), value.toISOString()] : [value ?? ""].flat();
    const instants = this.#instantsOf(text) ?? [];
    const choices = (instants.length > 1 ? instants : []).map((instant) => ({
      value: instant.toISOString(),
      label: this.formatTime(instant),
      isChosen: instant.toISOString() === chosen,
    }));
    return { value: text, choices };
  }

  /** The instants at which the clocks show `text`, in order. Undefined if it is no time. */
  #instantsOf(text: string): Date[] | undefined {
    const [, day, minute, seconds = "", offset] = TYPED.exec(text.trim()) ?? [];
    const clock = Date.parse(`${day}T${minute}${seconds}Z`);
    // Date.parse takes February 30 for a day in March.
    if (Number.isNaN(clock) || !new Date(clock).toISOString().startsWith(`${day}T${minute}`))
      return undefined;
    if (offset) {
      const instant = new Date(`${day}T${minute}${seconds}${offset}`);
      return Number.isNaN(instant.getTime()) ? undefined : [instant];
    }
    const offsets = new Set([-DAY, 0, DAY].map((shift) => this.#offsetAt(clock + shift)));
    return [...offsets]
      .filter((each) => this.#offsetAt(clock - each) === each)
      .sort((a, b) => b - a)
      .map((each) => new Date(clock - each));
  }

  /** It keeps any seconds, so that saving a form does not move the time. */
  #clockAt(time: Date): string {
    const clock = new Date(time.getTime() + this.#offsetAt(time.getTime()));
    return clock.toISOString().replace(/(?::00)?\.000Z$|Z$/, "");
  }

  /** How far the clocks are ahead of UTC, in milliseconds. */
  #offsetAt(instant: number): number {
    const [, sign, hours = 0, minutes = 0, seconds = 0] =
      /GMT([+−-])(\d+):(\d+)(?::(\d+))?/.exec(this.#format("offset", instant)) ?? [];
    return (
      (sign === "+" ? 1 : -1) * ((Number(hours) * 60 + Number(minutes)) * MINUTE + Number(seconds) * 1000)
    );
  }

  #format(kind: keyof typeof FORMATS, time: Date | number): string {
    // Intl would take a missing time for the present one.
    if (!(time instanceof Date) && kind !== "offset") throw new TypeError("A TimeZone formats a Date.");
    let format = this.#formats.get(kind);
    if (!format) {
      const locale = kind === "offset" ? "en-US" : this.#locale;
      format = new Intl.DateTimeFormat(locale, { ...FORMATS[kind], timeZone: this.name });
      this.#formats.set(kind, format);
    }
    return format.format(time);
  }
}

const FORMATS = {
  date: { dateStyle: "long" },
  time: {
    year: "numeric",
    month: "long",
    day: "numeric",
    hour: "numeric",
    minute: "2-digit",
    timeZoneName: "short",
  },
  offset: { timeZoneName: "longOffset" },
} satisfies Record<string, Intl.DateTimeFormatOptions>;
