import { z } from "zod";
import { timeZone } from "../time-zone.js";

const ADVICE = {
  invalid: "Enter a date and a time, in a year from 1900 to 2999.",
  skipped: `The clocks skip this time in ${timeZone.name}. Choose another.`,
  repeated: `The clocks show this time twice in ${timeZone.name}. Choose which you mean.`,
};

/** For an hour that is repeated, the form sends the choice after the time. */
const Typed = z.union([z.string(), z.array(z.string())], ADVICE.invalid);

function parse(typed: z.infer<typeof Typed>, context: z.RefinementCtx) {
  const time = timeZone.parse(typed);
  if (time instanceof Date) return time;
  context.addIssue({ code: "custom", message: ADVICE[time] });
  return z.NEVER;
}

/** Gives the Date of a time that was typed in the app's zone. */
export const Time = Typed.transform(parse);

/** The same, or null for a blank. */
export const OptionalTime = Typed.nullable().transform((typed, context) =>
  typed && [typed].flat()[0] ? parse(typed, context) : null,
);
