export const ROUNDS = Number(process.env.ROUNDS ?? 25);
/** Two processes of one server can differ by a tenth for their whole lives. */
export const PROCESSES = 3;

/** Each name once for each of its processes. */
export function processesOf(names) {
  return Array(PROCESSES).fill(names).flat();
}

function median(values) {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * Measures each subject once in each round, starting with another each time, because the machine's speed
 * drifts. `measure` gives an object of numbers. This gives a list of them for each subject.
 */
export async function takeTurns(subjects, measure, rounds = ROUNDS) {
  const samples = subjects.map(() => []);
  for (let round = 0; round < rounds; round++) {
    for (let turn = 0; turn < subjects.length; turn++) {
      const index = (round + turn) % subjects.length;
      samples[index].push(await measure(subjects[index]));
    }
  }
  return samples;
}

/** The same, as one object of medians for each subject. */
export async function interleave(subjects, measure, rounds) {
  return (await takeTurns(subjects, measure, rounds)).map(mediansOf);
}

/** Warms the subjects up, and gives the samples of those with each `name`, in the same order for all. */
export async function sampleByName(subjects, measure, warmUpRounds) {
  await takeTurns(subjects, measure, warmUpRounds);
  const samples = await takeTurns(subjects, measure);
  const byName = {};
  for (const [index, { name }] of subjects.entries()) (byName[name] ??= []).push(...samples[index]);
  return byName;
}

/** Samples that were taken side by side met the same machine, so their ratios vary far less than they do. */
export function medianRatio(ours, theirs, key = "cpu") {
  return median(ours.map((sample, index) => sample[key] / theirs[index][key]));
}

export function mediansOf(samples) {
  return Object.fromEntries(
    Object.keys(samples[0]).map((key) => [key, median(samples.map((sample) => sample[key]))]),
  );
}

/** The server's CPU time in microseconds, for each of the operations that `load` says it caused. */
export async function cpuPerOperation(server, load) {
  const before = await server.ask("cpu");
  const { operations, ...rest } = await load();
  return { cpu: ((await server.ask("cpu")) - before) / operations, ...rest };
}

export function verdict(ratio, target) {
  return target === undefined
    ? ratio.toFixed(2)
    : `${ratio.toFixed(2)} (target ${target}: ${ratio <= target ? "met" : "MISSED"})`;
}

export function figure(value) {
  return value >= 100 ? Math.round(value).toLocaleString("en") : value.toPrecision(3);
}

export function printTable(title, head, rows) {
  const line = (cells) => `| ${cells.join(" | ")} |`;
  console.log(`\n${title}\n\n${[head, head.map(() => "---"), ...rows].map(line).join("\n")}`);
}

/** Adds one fault run to `totals`. What its checker found is printed, and fails the benchmark. */
export function addFaultRun(totals, title, counts, found) {
  const lengths = Object.entries(found).map(([kind, list]) => [kind, list.length]);
  for (const [what, count] of [...Object.entries(counts), ...lengths])
    totals[what] = (totals[what] ?? 0) + count;
  for (const [kind, list] of Object.entries(found)) {
    if (list.length === 0) continue;
    console.log(`${title}: ${list.length} ${kind}, such as ${JSON.stringify(list[0])}`);
    process.exitCode = 1;
  }
}
