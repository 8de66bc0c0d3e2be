import { ConfigError } from "../../src/support/errors.js";
import { escapeControls } from "../../src/support/escape.js";
import type { Queue, QueuedJob } from "../../src/tooling.js";
import { printAndExit, type Options } from "../project.js";
import { queuesOf } from "../queues.js";
import { standIns } from "../stand-ins.js";
import { loadWithoutStart } from "../tasks.js";

export const JOB_ACTIONS = ["list", "retry", "discard"] as const;
export type JobAction = (typeof JOB_ACTIONS)[number];

const DEFAULT_LIMIT = 50;
const LONGEST_PAYLOAD = 100;

export default function jobs(options: Options, action: JobAction, ids: string[] = []): Promise<void> {
  if (action !== "list" && ids.length > 0 === Boolean(options.failed))
    throw new ConfigError(
      `jobs ${action} takes either the ids of jobs, or --failed for all that have failed.`,
    );
  return printAndExit(async () => {
    const app = await loadWithoutStart(options, {}, standIns());
    try {
      const queues = queuesOf(app);
      for (const queue of queues) await queue.open();
      return await (action === "list" ? list(queues, options) : change(queues, action, ids));
    } finally {
      await app.softStop();
    }
  });
}

async function list(queues: Queue[], { json, limit = DEFAULT_LIMIT }: Options): Promise<string> {
  const listed = (await Promise.all(queues.map(({ store }) => store.list(limit)))).flat();
  if (json) return JSON.stringify(listed, null, 2);
  const counts = await Promise.all(queues.map(({ store }) => store.count()));
  const totals = (["failed", "running", "waiting"] as const).map(
    (state) => [counts.reduce((sum, count) => sum + (count[state] ?? 0), 0), state] as const,
  );
  const hidden = totals.reduce((sum, [count]) => sum + count, 0) - listed.length;
  const schedules = queues
    .flatMap(({ byName }) => [...byName.values()])
    .flatMap(({ name, schedule }) =>
      schedule ? `${name} is next scheduled for ${new Date(schedule.after(Date.now())).toISOString()}.` : [],
    );
  return [
    ...listed.flatMap(linesOf),
    `${totals.map((total) => total.join(" ")).join(", ")}.${hidden > 0 ? ` To see the other ${hidden}, raise --limit.` : ""}`,
    ...schedules,
  ]
    .map(escapeControls)
    .join("\n");
}

function linesOf({ id, state, name, attempts, runAt, payload, error }: QueuedJob): string[] {
  const text = payload === undefined ? "" : JSON.stringify(payload);
  const parts = [
    id,
    state.padEnd(7),
    name,
    `${attempts} ${attempts === 1 ? "run" : "runs"}`,
    runAt && `due ${runAt.toISOString()}`,
    text.length > LONGEST_PAYLOAD ? `${text.slice(0, LONGEST_PAYLOAD)}…` : text,
  ];
  return [parts.filter(Boolean).join("  "), ...(error ? [`    ${error.split("\n")[0]}`] : [])];
}

async function change(queues: Queue[], action: "retry" | "discard", ids: string[]): Promise<string> {
  let total = 0;
  for (const id of ids.length > 0 ? new Set(ids) : [undefined]) {
    const before = total;
    for (const { store } of queues) total += await store[action](id);
    if (id === undefined || total > before) continue;
    console.error(
      escapeControls(`kwiscale: No job with the id ${JSON.stringify(id)} is waiting or has failed.`),
    );
    process.exitCode = 1;
  }
  return `${total} ${total === 1 ? "job is" : "jobs are"} ${action === "retry" ? "due now" : "discarded"}.`;
}
