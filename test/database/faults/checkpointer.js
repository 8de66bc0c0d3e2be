// Checkpoints a database without a pause, until its log has started over a number of times.
// The sqlite3 shell will not do, since its SQLite may be one whose checkpoints lose commits.
import { setTimeout as sleep } from "node:timers/promises";
import { DatabaseSync } from "@photostructure/sqlite";

const [file, times] = process.argv.slice(2);
// Short, since SQLite asks for a lock ever more seldom as it waits, and the app's writers leave few gaps.
const database = new DatabaseSync(file, { timeout: 10 });
const MODES = ["passive", "restart", "truncate", "full"];

for (let turn = 0, restarts = 0, longest = 0; restarts < Number(times); turn++) {
  const { log } = database.prepare(`pragma wal_checkpoint(${MODES[turn % MODES.length]})`).get();
  // It is -1 while another checkpoint runs.
  if (log >= 0 && log < longest) restarts++;
  if (log >= 0) longest = log;
  await sleep(1);
}
database.close();
