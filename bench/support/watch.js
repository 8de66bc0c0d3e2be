import { setTimeout } from "node:timers/promises";
import { createClient } from "@redis/client";

/** Waits until `isDone`, and gives up with an error that names `what`. */
export async function until(what, isDone, limit = 60_000) {
  const end = Date.now() + limit;
  while (!(await isDone())) {
    if (Date.now() > end) throw new Error(`Waited ${limit / 1000} s for ${what}.`);
    await setTimeout(50);
  }
}

/** A connection that asks a Redis server what it has used. */
export async function watchRedis({ url }) {
  const client = await createClient({ url }).connect();
  return {
    command: (...words) => client.sendCommand(words),
    close: () => client.destroy(),
    /** CPU is in microseconds, and the rest in bytes or counts. */
    async usage() {
      const info = await client.sendCommand(["INFO", "everything"]);
      const read = (name) => Number(new RegExp(`^${name}:(?:calls=)?([\\d.]+)`, "m").exec(info)?.[1] ?? 0);
      return {
        cpu: (read("used_cpu_sys") + read("used_cpu_user")) * 1e6,
        rss: read("used_memory_rss"),
        peak: read("used_memory_peak"),
        sent: read("total_net_output_bytes"),
        connections: read("total_connections_received"),
        listFetches: read("cmdstat_hvals") + read("cmdstat_hgetall"),
      };
    },
  };
}
