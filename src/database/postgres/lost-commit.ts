import { setTimeout as sleep } from "node:timers/promises";
import type * as Pg from "pg";
import { LOCK_TIMEOUT } from "../driver.js";
import { runOnce } from "./connect.js";

// A connection that breaks during COMMIT leaves open whether the writes are stored. The server can be asked.

export interface Receipt {
  /** Null if nothing was written. */
  id: string | null;
  /** How far the log had got. */
  position: string | null;
  /** Where the server's last recovery had ended, if it had one. */
  recovery: string | null;
}

/** In text, whatever parsers the app has set. */
export const RECEIPT = `select id::text, pg_last_wal_replay_lsn()::text as recovery,
  case when id is not null then pg_current_wal_insert_lsn()::text end as position
  from txid_current_if_assigned() as id`;

/** Not every server that speaks the protocol has these functions. */
export async function givesReceipts(client: Pg.ClientBase): Promise<boolean> {
  const probe = `${RECEIPT}; select pg_current_wal_insert_lsn()`;
  return client.query(probe).then(
    () => true,
    () => false,
  );
}

/** Undefined if the server cannot say in time. */
export async function wasCommitted(
  url: string,
  { id, position, recovery }: Receipt,
): Promise<boolean | undefined> {
  // A recovery that ended before our writes has forgotten the id, which may be another's by now.
  const question = `select case when pg_is_in_recovery() then 'in progress'
    when replayed < '${position}' and replayed::text <> '${recovery}' then 'aborted'
    else txid_status(${id}) end as status from pg_last_wal_replay_lsn() as replayed`;
  for (const deadline = performance.now() + LOCK_TIMEOUT; performance.now() < deadline; await sleep(100)) {
    const answer = await runOnce(url, question, { connectionTimeoutMillis: 2000, query_timeout: 2000 }).catch(
      () => undefined,
    );
    const status = answer?.rows[0]?.status;
    if (status === "committed" || status === "aborted") return status === "committed";
  }
  return undefined;
}
