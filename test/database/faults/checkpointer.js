// Checkpoints a database without a pause, until its log has started over a number of times.
// The sqlite3 shell will not do, since its SQLite may be one whose checkpoints lose commits.
import { setTimeout as sleep } from "node:timers/promises";
import { DatabaseSync } from "@photostructure/sqlite";

const [file, times] = process.argv.slice(2);
const database = new DatabaseSync(file, { timeout: 200 });
const checkpoint = (mode) => database.prepare(`pragma wal_checkpoint(${mode})`).get();

for (let restarts = 0; restarts < Number(times); await sleep(5)) {
  const hasFrames = checkpoint("passive").log > 0;
  if (!checkpoint(restarts % 2 ? "truncate" : "restart").busy && hasFrames) restarts++;
}
database.close();
