import { errorCode } from "../../../support/errors.js";
import { ignore } from "../../../support/maybe.js";
import type { Transaction } from "../driver.js";
import type { ExplicitTransaction } from "../explicit-transaction.js";

// An explicit transaction in a request is only a savepoint, which has no isolation level and no commit of its own.

const conflicted = new WeakSet<Transaction>();

export function noteFailure(transaction: Transaction, error: unknown): void {
  if (errorCode(error) === "40001") conflicted.add(transaction);
}

/** Gives the request's transaction the level that `begin` asks for. */
export async function isolate(transaction: Transaction, isFirst: boolean, begin: string): Promise<void> {
  const level = /isolation\s+level\s+(serializable|\w+\s+\w+)/i
    .exec(begin)?.[1]
    ?.toLowerCase()
    .replace(/\s+/, " ");
  if (!level) return;
  if (isFirst) return transaction.script(`set transaction isolation level ${level}`).then(ignore);
  if (conflicted.has(transaction)) {
    throw new Error(
      "This transaction cannot be tried again, since it would see the same rows: the request has written before it. Put all of the request's writes into it.",
    );
  }
  const { rows } = await transaction.read({ sql: "show transaction_isolation" });
  if (rows[0]!.transaction_isolation !== level)
    throw new Error(
      `The level ${level} can be chosen only before the request's first write. Move that write into it.`,
    );
}

/**
 * Fails now where the request's commit would, so that the caller can try again. Such requests commit one at a time,
 * and once it is this one's turn, reading any table shows whether those before it have doomed it.
 */
export async function confirmSerializable(explicit: ExplicitTransaction): Promise<void> {
  if (explicit.isOver) return;
  await explicit.transaction.lock("serializable", "exclusive");
  await explicit.script("select 1 from information_schema.sql_features limit 1");
}
