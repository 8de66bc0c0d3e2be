import { expect, test } from "vitest";
import { Schedule } from "../../src/batteries/jobs/schedule.ts";

const [MINUTE, DAY] = [60_000, 86_400_000];
const STEP = 15 * MINUTE;

// Forward and back by an hour, at midnight, by half an hour, and by two hours.
const CHANGES = [
  ["Europe/Berlin", "2027-03-28", "2027-10-31"],
  ["America/New_York", "2027-03-14", "2027-11-07"],
  ["America/Santiago", "2027-04-04", "2027-09-05"],
  ["America/Havana", "2027-03-14", "2027-11-07"],
  ["Australia/Lord_Howe", "2027-04-04", "2027-10-03"],
  ["Antarctica/Troll", "2027-03-28", "2027-10-31"],
].flatMap(([zone, ...days]) => days.map((day) => [zone, day]));

/** What the zone's clocks show at each quarter of an hour around a day. Intl is the judge. */
function readings(zone, day) {
  const format = new Intl.DateTimeFormat("sv", { timeZone: zone, dateStyle: "short", timeStyle: "short" });
  return Array.from({ length: (4 * DAY) / STEP }, (_, index) => {
    const time = Date.parse(day) - 2 * DAY + index * STEP;
    return { time, shown: format.format(time) };
  });
}

/** What is queued by processes that look at each of these moments, knowing only the last time. */
function queued(schedule, moments) {
  let last = moments[0] - 1;
  return moments.flatMap((now) => {
    const times = schedule.due(last, now);
    last = times.at(-1) ?? last;
    return times;
  });
}

test.for(CHANGES)(
  "in %s around %s, a time of day comes once a day, and an interval keeps its pace",
  ([zone, day]) => {
    const clock = readings(zone, day);
    const moments = clock.map(({ time }) => time);
    const dates = [...new Set(clock.map(({ shown }) => shown.slice(0, 10)))];
    expect(new Set(clock.map(({ time, shown }) => Date.parse(`${shown}Z`) - time)).size).toBe(2);

    for (const at of ["00:00", "00:30", "01:45", "02:00", "02:15", "03:00", "23:30"]) {
      const [hour, minute] = at.split(":").map(Number);
      // The first moment at which the clocks show that time, or have passed it.
      const expected = dates
        .map((date) => `${date} ${at}`)
        .filter((wanted) => wanted >= clock[0].shown)
        .flatMap((wanted) => clock.find(({ shown }) => shown >= wanted)?.time ?? []);
      const schedule = new Schedule({ cron: `${minute} ${hour} * * *`, zone });
      expect(
        queued(
          schedule,
          moments.filter((time, index) => index % 16 === 0 || expected.includes(time)),
        ),
        at,
      ).toEqual(expected);
    }
    expect(queued(new Schedule({ cron: "*/15 * * * *", zone }), moments)).toEqual(moments);
  },
);

test("each time of a list comes once, too", () => {
  const schedule = new Schedule({ cron: "0 2,14 * * *", zone: "Europe/Paris" });
  const onDay = (day) => {
    const moments = Array.from({ length: 48 }, (_, index) => Date.parse(day) + index * 30 * MINUTE);
    return queued(schedule, moments).map((time) => new Date(time).getUTCHours());
  };
  expect([onDay("2027-03-28"), onDay("2027-10-31")]).toEqual([
    [1, 12],
    [0, 13],
  ]);
});

test("a downtime gives its last time only, and a gap of under a minute gives each", () => {
  const now = Date.parse("2027-06-01T12:00:30Z");
  const due = (cron, ago) => new Schedule({ cron }).due(now - ago, now).map((time) => now - time);
  expect(due("0 * * * *", 10 * DAY)).toEqual([30_000]);
  expect(due("0 0 1 1 *", 3650 * DAY)).toEqual([now - Date.parse("2027-01-01")]);
  expect(due("* * * * * *", 3650 * DAY)).toEqual([0]);
  expect(due("* * * * * *", 3000)).toEqual([2000, 1000, 0]);
  expect(due("0 9 * * *", MINUTE)).toEqual([]);
  // The clock was set back.
  expect(due("* * * * *", -DAY)).toEqual([]);
});
