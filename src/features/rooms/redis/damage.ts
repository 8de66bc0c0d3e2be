import type { Link } from "./link.js";
import { RESET, RESET_ALL } from "./scripts.js";

const MOST_ROOMS = 10_000;
/** How long a primary that has been replaced may go on taking writes. */
const RECENT = 60_000;

/** Rooms by name, or past a bound, all of them. */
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

/** Rooms with a message that not every process got. Their count starts again, so that every client resyncs. */
export class Damage {
  readonly #link: Link;
  #damaged = new RoomSet();
  /** The rooms that this process has written to lately, the newer half first. */
  #written = [new RoomSet(), new RoomSet()] as const;
  #halvedAt = Date.now();
  #server: string | undefined;

  constructor(link: Link) {
    this.#link = link;
  }

  add(room: string): void {
    this.#damaged.add(room);
  }

  noteWrite(room: string): void {
    this.#written[0].add(room);
  }

  /** What the last server took may never have reached the processes that had left it already. */
  noteServer(server: string): void {
    if (server !== (this.#server ?? server)) {
      for (const rooms of this.#written) this.#damaged.addAll(rooms);
    } else if (Date.now() - this.#halvedAt > RECENT) {
      this.#written = [new RoomSet(), this.#written[0]];
      this.#halvedAt = Date.now();
    }
    this.#server = server;
  }

  async reconcile(): Promise<void> {
    const damaged = this.#damaged;
    if (damaged.names.size === 0) return;
    this.#damaged = new RoomSet();
    try {
      await Promise.all([
        this.#link.run(RESET, JSON.stringify([...damaged.names])),
        damaged.isAll && this.#link.run(RESET_ALL),
      ]);
    } catch (error) {
      // The larger set is kept, so that a long outage does not copy it for each message.
      damaged.addAll(this.#damaged);
      this.#damaged = damaged;
      throw error;
    }
  }
}
