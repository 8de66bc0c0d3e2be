import { AsyncLocalStorage } from "node:async_hooks";
import { ignore } from "../../support/maybe.js";
import type { ExplicitTransaction } from "./explicit-transaction.js";

/** A claim ties an async context to a transaction. It gives the transaction once that has begun. */
type Claim = () => ExplicitTransaction | undefined;

const storage = new AsyncLocalStorage<{ claims: Claim[]; isInCallback: boolean }>();
const valid = new Set<Claim>();
/**
 * Before Node 24, a storage that is on slows every promise, so it is off between transactions. But what awaits while
 * it is off has no context of its own, which a transaction without a callback needs. After one, it stays on.
 */
let staysOn = false;

async function turnOnForGood(): Promise<void> {
  staysOn = true;
  // This promise was made while the storage was off, so it runs in the context that all such tasks share, and removes the claim there.
  await Promise.resolve();
  storage.enterWith({ claims: [], isInCallback: false });
}

/** Oldest first. */
function heldClaims(): Claim[] {
  return (storage.getStore()?.claims ?? []).filter((claim) => valid.has(claim));
}

function isWithinCallback(): boolean {
  return storage.getStore()?.isInCallback ?? false;
}

/** Knows which task began which transaction, so that tasks which share a database do not take each other's. */
export class TaskTransactions {
  readonly #claims = new Set<Claim>();
  readonly #releases = new Map<ExplicitTransaction, () => void>();
  /** Those that are used from a context with no claim. A wrapper has lost it, so they may be any task's. */
  readonly #unclaimed = new Set<ExplicitTransaction>();

  /** Whether no task has a transaction, or waits for one. */
  get isEmpty(): boolean {
    return this.#claims.size === 0;
  }

  /** The calling task's innermost transaction. */
  get current(): ExplicitTransaction | undefined {
    return this.isEmpty ? undefined : (this.#claimed().at(-1) ?? [...this.#unclaimed].at(-1));
  }

  /** Gives a claim to the callback of `db.transaction()`, if that is who calls. What it gives ends the claim. */
  claimInCallback(claim: Claim): () => void {
    return isWithinCallback() ? this.#claim(claim) : ignore;
  }

  /**
   * A claim that was made at the call has also reached the code that started the task. Called from the task itself,
   * this moves the claim there.
   */
  narrow(explicit: ExplicitTransaction): void {
    if (isWithinCallback() || explicit.isOver) return;
    const release = this.#releases.get(explicit);
    this.#releases.set(
      explicit,
      this.#claim(() => explicit),
    );
    release?.();
  }

  /** Gives the calling task a claim for all that it goes on to do. */
  #claim(claim: Claim): () => void {
    const isInCallback = isWithinCallback();
    if (!isInCallback && !staysOn) void turnOnForGood();
    storage.enterWith({ claims: [...heldClaims(), claim], isInCallback });
    valid.add(claim);
    this.#claims.add(claim);
    return () => {
      valid.delete(claim);
      this.#claims.delete(claim);
      if (valid.size === 0 && !staysOn) storage.disable();
    };
  }

  /** Begins a transaction as the calling task's. */
  async begin(begin: () => Promise<ExplicitTransaction>): Promise<ExplicitTransaction> {
    let explicit: ExplicitTransaction | undefined;
    const release = this.#claim(() => explicit);
    const begun = (explicit = await begin().catch((error: unknown) => {
      release();
      throw error;
    }));
    this.#releases.set(begun, release);
    begun.onUse = () => {
      if (!this.#claimed().includes(begun)) this.#unclaimed.add(begun);
    };
    return begun.onEnd(() => {
      this.#unclaimed.delete(begun);
      this.#releases.get(begun)!();
      this.#releases.delete(begun);
    });
  }

  #claimed(): ExplicitTransaction[] {
    return heldClaims().flatMap((claim) => (this.#claims.has(claim) && claim()) || []);
  }
}

/**
 * Makes the claim of `db.transaction(callback)` the callback's alone, and not also its caller's. `onTransaction` gets
 * the `tx` that the callback is given.
 */
export function confineCallbacks(db: object, onTransaction: (tx: object) => void): void {
  const { transaction } = db as { transaction?: (...args: unknown[]) => unknown };
  if (typeof transaction !== "function") return;
  const observed = (callback: (...args: unknown[]) => unknown) =>
    function (this: unknown, ...args: unknown[]): unknown {
      const [tx] = args;
      if (typeof tx === "object" && tx !== null && tx !== db) onTransaction(tx);
      return callback.apply(this, args);
    };
  function value(this: object, ...args: unknown[]): unknown {
    if (!args.some((arg) => typeof arg === "function")) return transaction!.apply(this, args);
    const given = args.map((arg) => (typeof arg === "function" ? observed(arg as () => unknown) : arg));
    return storage.run({ claims: heldClaims(), isInCallback: true }, () => transaction!.apply(this, given));
  }
  Reflect.defineProperty(db, "transaction", { value, configurable: true, writable: true });
}
