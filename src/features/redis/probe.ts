import { toError } from "../../support/errors.js";
import type { RedisClient } from "./client.js";
import { endsConnection } from "./errors.js";

/** A script that is refused whenever a write would be, yet writes nothing and needs no further rights. */
const EMPTY_WRITE = "return redis.call('ZADD', ARGV[1] .. 'probe', 'XX', 0, '')";

/** Throws if the server is not a primary. Otherwise gives its reason to refuse writes, if it has one. */
export async function probe(client: RedisClient, prefix: string): Promise<Error | undefined> {
  const [hello, refusal] = await Promise.all([
    // Unlike ROLE and INFO, no ACL can deny it.
    client.sendCommand(["HELLO", "3"]),
    client.sendCommand(["EVAL", EMPTY_WRITE, "0", prefix]).then(() => undefined, toError),
  ]);
  const { role, mode } = hello as { role?: string; mode?: string };
  if (mode === "sentinel") throw new Error("The server is a sentinel. List it in options.sentinel.nodes.");
  if (role === "replica") throw new Error("The server is a replica.");
  if (refusal && endsConnection(refusal)) throw refusal;
  return refusal;
}
