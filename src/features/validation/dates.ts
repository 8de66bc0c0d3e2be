/** `day` is "2024-02-29", and `rest` the time with its zone. Undefined if there is no such moment. */
function dateAt(day: string, rest: string): Date | undefined {
  const date = new Date(day + rest);
  // JavaScript rolls 30 February over into March.
  return !Number.isNaN(date.getTime()) && new Date(day).toISOString().startsWith(day) ? date : undefined;
}

/** As inputs send it: ISO 8601, in UTC unless it names an offset. The server's time zone is not the visitor's. */
export function parseFormDate(text: string): Date | undefined {
  const [, day, time = "T00:00", zone = "Z"] =
    /^(\d{4}-\d\d-\d\d)(?:(T\d\d:\d\d(?::\d\d(?:\.\d+)?)?)(Z|[-+]\d\d:\d\d)?)?$/.exec(text) ?? [];
  return day === undefined ? undefined : dateAt(day, time + zone);
}

/** RFC 3339, as the OpenAPI document promises. */
export function parseJsonDate(text: string): Date | undefined {
  const [, day, rest] = /^(\d{4}-\d\d-\d\d)(T\d\d:\d\d:\d\d(?:\.\d+)?(?:Z|[-+]\d\d:\d\d))$/.exec(text) ?? [];
  return day === undefined ? undefined : dateAt(day, rest!);
}
