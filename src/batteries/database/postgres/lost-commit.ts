import { setTimeout as sleep } from "node:timers/promises";
import type * as Pg from "pg";
import { errorCode } from "../../../support/errors.js";
import { LOCK_TIMEOUT } from "../driver.js";
import { runOnce } from "./connect.js";

// A connection that breaks during COMMIT leaves open whether the writes are stored. The server can be asked.

export interface Receipt {
  /** Null if nothing was written. */
  id: string | null;
  /** Changes when the server restarts or recovers from a crash. */
  life: string;
}

const LIFE = "concat(extract(epoch from pg_postmaster_start_time()), ' ', pg_last_wal_replay_lsn())";

/** In text, whatever parsers the app has set. */
export const RECEIPT = `select txid_current_if_assigned()::text as id, ${LIFE} as life`;
const ID_IN_FUTURE = "22023";

/** Not every server that speaks the protocol has these functions. */
export async function givesReceipts(client: Pg.ClientBase): Promise<boolean> {
  return client.query(RECEIPT).then(
    () => true,
    () => false,
  );
}

/** Undefined if the server cannot say. */
export async function wasCommitted(url: string, { id, life }: Receipt): Promise<boolean | undefined> {
  const question = `select case when not pg_is_in_recovery() then txid_status(${id}) end as status, ${LIFE} as life`;
  const options = { connectionTimeoutMillis: 2000, query_timeout: 2000 };
  for (const deadline = performance.now() + LOCK_TIMEOUT; performance.now() < deadline; await sleep(100)) {
    try {
      const [answer] = (await runOnce(url, question, options)).rows;
      if (answer!.status === "aborted") return false;
      // After a crash the server may give the id to another transaction, so "committed" counts only if it has not restarted.
      if (answer!.status === "committed") return answer!.life === life || undefined;
    } catch (error) {
      if (errorCode(error) === ID_IN_FUTURE) return false;
    }
  }
  return undefined;
}
