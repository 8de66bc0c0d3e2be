import {
  customType,
  type ConvertCustomConfig,
  type SQLiteCustomColumnBuilder,
} from "drizzle-orm/sqlite-core";
import { ConfigError } from "../../index.js";

/** Up to here, a JavaScript number holds every whole number, as the client needs. */
const MAX_DIGITS = 15;

/**
 * Gives a SQLite column for an exact decimal of up to 15 digits, which is a string in a row. SQLite has no such type,
 * so it is stored as a whole number: "12.50" is 1250 at the default scale of 2. It sorts and adds up as a number.
 *
 * @example price: decimal("price", { scale: 2 }).notNull()
 */
export function decimal(
  name: string,
  { scale = 2 }: { scale?: number } = {},
): SQLiteCustomColumnBuilder<ConvertCustomConfig<string, { data: string; driverData: number }>> {
  if (!Number.isInteger(scale) || scale < 0 || scale >= MAX_DIGITS)
    throw new ConfigError(`The scale of the decimal "${name}" must be a whole number from 0 to 14.`);
  return customType<{ data: string; driverData: number }>({
    // With the scale in the type, `check` finds a table that would read the numbers at another.
    dataType: () => `scaled_integer(${scale})`,
    toDriver(text) {
      const [, sign, whole, fraction = ""] = /^([-+]?)(?=\.?\d)0*(\d*)(?:\.(\d*?)0*)?$/.exec(text) ?? [];
      if (whole !== undefined && whole.length + scale <= MAX_DIGITS && fraction.length <= scale)
        return Number(`${sign}0${whole}${fraction.padEnd(scale, "0")}`) || 0;
      throw new RangeError(
        `The decimal "${name}" takes up to ${MAX_DIGITS - scale} digits before the point and ${scale} after it, not ${JSON.stringify(text)}.`,
      );
    },
    fromDriver(stored) {
      const [, sign, digits] = /^(-?)(\d+)$/.exec(String(stored)) ?? [];
      if (digits === undefined)
        throw new RangeError(
          `The decimal "${name}" holds ${stored}, which is not whole. In SQL, 1 is ${10 ** scale}.`,
        );
      const padded = digits.padStart(scale + 1, "0");
      return sign + (scale === 0 ? padded : `${padded.slice(0, -scale)}.${padded.slice(-scale)}`);
    },
  })<string>(name, {});
}
