import fc from "fast-check";
import { TimeZone } from "kwiscale/resources";
import { expect, test } from "vitest";
import { startPostgres } from "../support/postgres.js";

const paris = new TimeZone("Europe/Paris");
const outcome = (parsed) => (parsed instanceof Date ? parsed.toISOString() : parsed);

test.each([
  ["Europe/Paris", "2023-01-31T19:30", "2023-01-31T18:30:00.000Z"],
  ["Europe/Paris", "2023-07-31 19:30:15.5", "2023-07-31T17:30:15.500Z"],
  ["Europe/Paris", "2023-03-26T02:30", "skipped"],
  ["Europe/Paris", "2023-03-26T03:00", "2023-03-26T01:00:00.000Z"],
  ["Europe/Paris", "2023-10-29T02:00", "repeated"],
  ["Europe/Paris", "2023-10-29T03:00", "2023-10-29T02:00:00.000Z"],
  ["Europe/Paris", "2023-10-29T02:30+01:00", "2023-10-29T01:30:00.000Z"],
  ["Europe/Paris", "1905-06-01T12:00", "1905-06-01T11:50:39.000Z"],
  ["America/New_York", "1969-07-20T16:17", "1969-07-20T20:17:00.000Z"],
  ["America/Sao_Paulo", "2017-10-15T00:00", "skipped"],
  ["Australia/Lord_Howe", "2023-04-02T01:45", "repeated"],
  ["Pacific/Apia", "2011-12-30T12:00", "skipped"],
  ["UTC", "2024-02-29T00:00Z", "2024-02-29T00:00:00.000Z"],
  ...[
    "2023-02-29T12:00",
    "2023-01-01T24:00",
    "2023-01-01",
    "20230-01-01T12:00",
    "0023-01-01T12:00",
    "",
    "soon",
  ]
    .concat("2023-01-01T12:00+25:00", "2023-01-01T12:00:60")
    .map((text) => ["UTC", text, "invalid"]),
])("in %s, %j is %s", (zone, text, expected) => {
  expect(outcome(new TimeZone(zone).parse(text))).toBe(expected);
});

test("a repeated hour offers both instants, and a choice for another time does not count", () => {
  const { choices } = paris.inputOf("2023-10-29T02:30");
  expect(choices.map(({ label }) => label.replaceAll("\u202f", " "))).toEqual([
    "October 29, 2023 at 2:30 AM GMT+2",
    "October 29, 2023 at 2:30 AM GMT+1",
  ]);
  expect(outcome(paris.parse(["2023-10-29T02:30", choices[1].value]))).toBe("2023-10-29T01:30:00.000Z");
  expect(paris.parse(["2023-10-29T02:45", choices[1].value])).toBe("repeated");
  expect(outcome(paris.parse(["2023-10-30T02:30", choices[1].value]))).toBe("2023-10-30T01:30:00.000Z");
});

test("a form shows the clock that PostgreSQL does, and saving it again keeps the instant", async (context) => {
  const { query } = await startPostgres(context);
  const zones = [
    "Europe/Dublin",
    "America/St_Johns",
    "Australia/Lord_Howe",
    "America/Havana",
    "Asia/Kathmandu",
  ];
  // Most of these days have a change of the clocks in one of the zones.
  const days = [
    "2019-03-10",
    "2019-03-31",
    "2019-04-06",
    "2019-10-05",
    "2019-10-27",
    "2019-11-03",
    "1985-12-31",
  ];
  const moment = fc.tuple(
    fc.constantFrom(...zones),
    fc.constantFrom(...days),
    fc.nat(48),
    fc.constantFrom(0, 1, 59_000),
  );
  const cases = fc
    .sample(moment, { seed: 24, numRuns: 1500 })
    .map(([zone, day, halves, extra]) => [zone, new Date(Date.parse(day) + halves * 1_800_000 + extra)]);
  const rows = await query(
    `select to_char(at::timestamptz at time zone zone, 'YYYY-MM-DD"T"HH24:MI') as clock
     from (values ${cases.map(([zone, at], n) => `(${n}, '${String(zone)}', '${at.toISOString()}')`).join()}) as c (n, zone, at) order by n`,
  );

  const timeZones = new Map(zones.map((zone) => [zone, new TimeZone(zone)]));
  let repeated = 0;
  for (const [index, [zone, at]] of cases.entries()) {
    const { value, choices } = timeZones.get(zone).inputOf(at);
    const chosen = choices.filter(({ isChosen }) => isChosen).map((choice) => choice.value);
    expect([zone, value.slice(0, 16)]).toEqual([zone, rows[index].clock]);
    expect(timeZones.get(zone).parse([value, ...chosen])).toEqual(at);
    repeated += chosen.length;
  }
  expect(repeated).toBeGreaterThan(5);
});

test("a day is the zone's, in the locale's words", () => {
  const late = new Date("2023-01-31T23:30Z");
  expect(paris.formatDate(late)).toBe("February 1, 2023");
  expect(new TimeZone("America/Lima", { locale: "es" }).formatDate(late)).toBe("31 de enero de 2023");
});

test("a zone or a time that is missing is refused, and not taken from the machine", () => {
  for (const name of ["Paris", "", undefined]) expect(() => new TimeZone(name)).toThrow("is not a time zone");
  for (const time of [undefined, null]) expect(() => paris.formatTime(time)).toThrow("formats a Date");
});
