import type { ScriptRunner } from "./script-runner.js";
import { RESET, RESET_ALL } from "./scripts.js";

const MOST_ROOMS = 10_000;
/** How long a primary that has been replaced may go on taking writes. */
const RECENT = 60_000;

/** A set of rooms that stands for all rooms once it is full. */
class RoomSet {
  readonly names = new Set<string>();
  isAll = false;

  add(room: string): void {
    if (this.names.size < MOST_ROOMS) this.names.add(room);
    else this.isAll ||= !this.names.has(room);
  }

  addAll(other: RoomSet): void {
    for (const room of other.names) this.add(room);
    this.isAll ||= other.isAll;
  }
}

/** The rooms with a message that not every process got. Resetting a room's count makes all its clients resync. */
export class PendingResets {
  readonly #scripts: ScriptRunner;
  #pending = new RoomSet();
  /** The rooms that this process has written to lately, the newer half first. */
  #written = [new RoomSet(), new RoomSet()] as const;
  #halvedAt = Date.now();
  #server: string | undefined;

  constructor(scripts: ScriptRunner) {
    this.#scripts = scripts;
  }

  add(room: string): void {
    this.#pending.add(room);
  }

  noteWrite(room: string): void {
    this.#written[0].add(room);
  }

  /** After a change of server, resets the rooms written to lately: processes that moved earlier missed those messages. */
  noteServer(server: string): void {
    if (server !== (this.#server ?? server)) {
      for (const rooms of this.#written) this.#pending.addAll(rooms);
    } else if (Date.now() - this.#halvedAt > RECENT) {
      this.#written = [new RoomSet(), this.#written[0]];
      this.#halvedAt = Date.now();
    }
    this.#server = server;
  }

  async reconcile(): Promise<void> {
    const pending = this.#pending;
    if (pending.names.size === 0) return;
    this.#pending = new RoomSet();
    try {
      await Promise.all([
        this.#scripts.run(RESET, JSON.stringify([...pending.names])),
        pending.isAll && this.#scripts.run(RESET_ALL),
      ]);
    } catch (error) {
      // The larger set is kept, so that a long outage does not copy it for each message.
      pending.addAll(this.#pending);
      this.#pending = pending;
      throw error;
    }
  }
}
