import { setTimeout as sleep } from "node:timers/promises";

export { sleep };

/** Milliseconds on a clock that all the processes of a machine share. */
export const now = () => Number(process.hrtime.bigint()) / 1e6;

export function seeded(seed) {
  let state = Math.imul(seed, 0x9e3779b1) >>> 0;
  const random = () => (state = (Math.imul(state, 1664525) + 1013904223) >>> 0) / 2 ** 32;
  random.between = (least, most) => least + Math.floor(random() * (most - least + 1));
  random.pick = (list) => list[random.between(0, list.length - 1)];
  random.shuffle = (list) =>
    list
      .map((item) => [random(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  /** Timing decides how much one user draws, which must not change what the others get. */
  random.fork = () => seeded(random.between(0, 2 ** 31));
  return random;
}

export async function until(what, isDone) {
  for (const end = now() + 30_000; !(await isDone()); await sleep(20))
    if (now() > end) throw new Error(`The test gave up waiting for ${what}.`);
}
