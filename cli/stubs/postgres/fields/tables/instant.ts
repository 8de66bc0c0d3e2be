import { customType } from "drizzle-orm/pg-core";
import pg from "pg";

const parse = pg.types.getTypeParser(pg.types.builtins.TIMESTAMPTZ) as (text: string) => Date;

/** A time. Drizzle's `timestamp` misreads an old one whose offset has seconds, as Paris's had until 1911. */
export const instant = customType<{ data: Date; driverData: string }>({
  dataType: () => "timestamp with time zone",
  toDriver: (time) => time.toISOString(),
  fromDriver: parse,
});
