import {
  EVERYONE,
  randomId,
  type Replay,
  type RoomEngine,
  type RoomEngineSetup,
  type RoomMessage,
} from "./engine.js";
import { LastSent } from "./last-sent.js";
import type { Cursor, PresenceMember } from "./protocol.js";

/** What a kept message counts as in bytes, beside its text. */
const OVERHEAD = 128;

interface Log {
  epoch: string;
  seq: number;
  /** By sequence number. */
  kept: Map<number, { message: RoomMessage; time: number; size: number }>;
  touched: number;
}

/** The engine for one process. */
export class MemoryRooms implements RoomEngine {
  readonly #listener: RoomEngineSetup["listener"];
  readonly #history: RoomEngineSetup["history"];
  readonly #subscribed = new Set<string>();
  readonly #present = new Map<string, Map<string, PresenceMember>>();
  /** Only for rooms that a client holds a cursor for. */
  readonly #logs = new Map<string, Log>();
  /** The rooms whose logs can be cut to make space, the longest untouched first. */
  readonly #trimmable = new Set<string>();
  /** The bytes that are counted for each log whose room has no members left. */
  readonly #abandoned = new Map<string, number>();
  readonly #lastSent = new LastSent();
  readonly #sweeper: NodeJS.Timeout | undefined;
  #size = 0;

  constructor({ listener, history }: RoomEngineSetup) {
    this.#listener = listener;
    this.#history = history;
    if (history.count > 0)
      this.#sweeper = setInterval(() => this.#sweep(), Math.min(history.age, 10_000)).unref();
  }

  subscribe(room: string): void {
    this.#subscribed.add(room);
    this.#setAbandoned(room, 0);
  }

  unsubscribe(room: string): void {
    this.#subscribed.delete(room);
    const log = this.#logs.get(room);
    if (!log) return;
    if (this.#history.count === 0) return this.#forget(room);
    this.#setAbandoned(room, 4 * OVERHEAD + room.length);
    this.#touch(room, log);
  }

  publish(room: string, sent: RoomMessage): void {
    const time = Date.now();
    const message = sent.kind === "html" ? { ...sent, time } : sent;
    this.#lastSent.note(room, time);
    const log = this.#logs.get(room);
    const at = log && { epoch: log.epoch, seq: ++log.seq };
    if (log && this.#history.count > 0) {
      const size = Buffer.byteLength(message.data) + OVERHEAD;
      log.kept.set(log.seq, { message, time, size });
      this.#size += size;
      while (log.kept.size > this.#history.count) this.#dropOldest(log);
      this.#touch(room, log);
    }
    if (this.#subscribed.has(room)) this.#listener.message(room, message, at);
  }

  replay(room: string, after: Cursor | undefined): Replay {
    let log = this.#logs.get(room);
    if (!log)
      this.#logs.set(room, (log = { epoch: randomId(), seq: 0, kept: new Map(), touched: Date.now() }));
    this.#dropExpired(log);
    const { epoch, seq, kept } = log;
    const gap = after?.epoch === epoch ? seq - after.seq : -1;
    const missed =
      gap >= 0 && gap <= kept.size
        ? Array.from({ length: gap }, (_, index) => kept.get(after!.seq + index + 1)!.message)
        : undefined;
    return { cursor: { epoch, seq }, missed, quietSince: this.#lastSent.of(room) };
  }

  track(room: string, member: PresenceMember): void {
    const members = this.#present.get(room) ?? new Map<string, PresenceMember>();
    this.#present.set(room, members.set(member.id, member));
    if (this.#subscribed.has(room)) this.#listener.join(room, member);
  }

  untrack(room: string, id: string): void {
    const members = this.#present.get(room);
    if (!members?.delete(id)) return;
    if (members.size === 0) this.#present.delete(room);
    if (this.#subscribed.has(room)) this.#listener.leave(room, id);
  }

  presence(room: string): PresenceMember[] {
    return structuredClone([...(this.#present.get(room)?.values() ?? [])]);
  }

  endSessions(ids: string[]): void {
    if (this.#subscribed.has(EVERYONE)) this.#listener.sessionsEnded(ids);
  }

  close(): void {
    clearInterval(this.#sweeper);
  }

  #touch(room: string, log: Log): void {
    log.touched = Date.now();
    this.#trimmable.delete(room);
    this.#trimmable.add(room);
    if (this.#size <= this.#history.size) return;
    for (const oldest of this.#trimmable) {
      const victim = this.#logs.get(oldest)!;
      while (victim.kept.size > 0 && this.#size > this.#history.size) this.#dropOldest(victim);
      if (this.#size <= this.#history.size) return;
      if (this.#subscribed.has(oldest)) this.#trimmable.delete(oldest);
      else this.#forget(oldest);
    }
  }

  #sweep(): void {
    for (const room of this.#trimmable) {
      const log = this.#logs.get(room)!;
      this.#dropExpired(log);
      if (!this.#subscribed.has(room) && log.touched + this.#history.age < Date.now()) this.#forget(room);
    }
  }

  #dropExpired(log: Log): void {
    for (const { time } of log.kept.values()) {
      if (time + this.#history.age >= Date.now()) return;
      this.#dropOldest(log);
    }
  }

  #dropOldest({ kept, seq }: Log): void {
    const oldest = seq - kept.size + 1;
    this.#size -= kept.get(oldest)!.size;
    kept.delete(oldest);
  }

  #setAbandoned(room: string, size: number): void {
    this.#size += size - (this.#abandoned.get(room) ?? 0);
    if (size > 0) this.#abandoned.set(room, size);
    else this.#abandoned.delete(room);
  }

  #forget(room: string): void {
    const log = this.#logs.get(room)!;
    while (log.kept.size > 0) this.#dropOldest(log);
    this.#setAbandoned(room, 0);
    this.#logs.delete(room);
    this.#trimmable.delete(room);
  }
}
