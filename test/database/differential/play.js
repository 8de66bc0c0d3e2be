// Plays one seeded sequence of calls, from several tasks, against our client and the real one.
import { expect } from "vitest";
import { seeded } from "../../rooms/faults/tools.js";
import { deferred } from "../../support/app.js";

const TASKS = 3;
const UNDO = new Error("Undo.");

/** One task, in an async context of its own. `ask` gives it a call and resolves with the outcome. */
function startTask(subject, db) {
  let inbox = deferred();
  const outcomeOf = (promise) =>
    promise.then(
      (value) => ({ value: subject.plain(value) }),
      (error) => (error === UNDO ? { value: "undone" } : { error: subject.plainError(error) }),
    );
  /** Gives the message that ends its transaction. */
  async function serve(target, depth) {
    for (;;) {
      const message = await inbox.promise;
      inbox = deferred();
      const { call, reply } = message;
      if (call.end) return message;
      if (!call.begin) {
        reply(await outcomeOf((async () => call.run(target, db))()));
        continue;
      }
      let last = message;
      const outcome = await outcomeOf(
        subject.transaction(target, depth, async (inner) => {
          reply({ value: "begun" });
          last = await serve(inner, depth + 1);
          if (last.call.end === "rollback") throw UNDO;
        }),
      );
      last.reply(outcome);
    }
  }
  void serve(db, 0);
  return (call) => new Promise((reply) => inbox.resolve({ call, reply }));
}

/**
 * Where ours makes a call wait for another task's transaction, the real one is given it once that has ended.
 * `waits(call)` says which those are. Gives how often each thing happened.
 */
export async function play({ subject, ours, real, seed, steps, waits }) {
  const { pick, between } = seeded(seed);
  const random = { pick, below: (count) => between(0, count - 1) };
  const tasks = Array.from({ length: TASKS }, (_, id) => ({
    id,
    depth: 0,
    ours: startTask(subject, ours),
    real: startTask(subject, real),
  }));
  const waiting = [];
  const history = [];
  const counts = { agreed: 0, failedAlike: 0, refused: 0, waited: 0 };
  const holder = () => tasks.find(({ depth }) => depth > 0);

  async function compare({ task, call, answer }) {
    history.push(`${task.id}: ${call.name}`);
    const given = await answer;
    const where = `Seed ${seed}:\n${history.slice(-25).join("\n")}\n`;
    if (call.refusal && call.refusal.test(given.error?.message)) return counts.refused++;
    const expected = await task.real(call);
    if (call.end && subject.isSpoilt?.(given, expected)) counts.refused++;
    else {
      expect(given, where).toEqual(expected);
      counts[given.error ? "failedAlike" : "agreed"]++;
    }
    if (call.begin && !given.error) task.depth++;
    if (call.end) task.depth--;
  }

  async function issue(task, call) {
    const entry = { task, call, answer: task.ours(call) };
    if (task.depth === 0 && holder() && waits(call)) {
      counts.waited++;
      waiting.push(entry);
      // It is in the queue before the next call is made.
      return new Promise(setImmediate);
    }
    await compare(entry);
    while (waiting.length > 0 && !holder()) await compare(waiting.shift());
  }

  const ending = () => ((end) => ({ name: end, end }))(random.pick(["commit", "commit", "rollback"]));
  for (let step = 0; step < steps; step++) {
    const task = random.pick(tasks.filter((each) => !waiting.some((entry) => entry.task === each)));
    const roll = random.below(10);
    if (roll === 0 && task.depth < 3) await issue(task, { name: "begin", begin: true, writes: true });
    else if (roll < 3 && task.depth > 0) await issue(task, ending());
    else await issue(task, subject.call(random, task, !holder()));
  }
  while (holder()) await issue(holder(), ending());
  return counts;
}
