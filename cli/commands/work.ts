import { raise } from "../../src/support/errors.js";
import { ignore } from "../../src/support/maybe.js";
import { loadApp, type Options } from "../project.js";
import { queuesOf } from "../queues.js";
import { hasLocalRooms } from "../serve/workers.js";
import { exitOnSignals } from "./serve.js";

export default async function work(options: Options): Promise<void> {
  const app = await loadApp(options);
  const queues = queuesOf(app);
  for (const queue of queues) queue.isWorking = true;
  if (hasLocalRooms(app))
    app.log.warn('What a job sends to a room reaches no server from here. Set rooms.engine to "redis".');
  await app.internals.service.prepare().catch((error: unknown) => app.softStop().then(() => raise(error)));
  exitOnSignals(app);
  // No port keeps this process alive.
  setInterval(ignore, 2 ** 30);
  console.log(`Working on: ${queues.flatMap(({ byName }) => [...byName.keys()]).join(", ")}`);
}
