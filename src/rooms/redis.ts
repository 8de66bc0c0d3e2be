import { RedisConnection, type Script } from "../redis/connection.js";
import { ignore } from "../support/maybe.js";
import {
  EVERYONE,
  randomId,
  type Cursor,
  type PresenceMember,
  type Replay,
  type RoomEngine,
  type RoomEngineSetup,
  type RoomMessage,
} from "./engine.js";
import { PRESENCE, PUBLISH, RELEASE, RENEW, REPLAY, RESET, TRACK, UNTRACK } from "./redis-scripts.js";

/** A killed process's members are gone within the sum of these. */
const LEASE = 8000;
const RENEW_EVERY = 2000;
const MIN_ROOM_TTL = 60_000;
const MAX_DAMAGED_ROOMS = 10_000;

export class RedisRooms implements RoomEngine {
  readonly #redis: RedisConnection;
  readonly #setup: RoomEngineSetup;
  readonly #process = randomId();
  readonly #timer: NodeJS.Timeout;
  /** Each settles when Redis has confirmed the subscription. */
  readonly #subscriptions = new Map<string, { ready: Promise<void>; isWanted: boolean }>();
  /** Rooms that a client here holds a cursor for, which must not expire. */
  readonly #followed = new Set<string>();
  readonly #tracked = new Map<string, Map<string, PresenceMember>>();
  /** Rooms with a message that Redis never got. Their count starts again, so that every client resyncs. */
  readonly #damaged = new Set<string>();
  #areAllDamaged = false;
  #hasFailed = false;
  #hasConnected = false;
  #epochs = 0;

  constructor(setup: RoomEngineSetup) {
    this.#setup = setup;
    this.#redis = new RedisConnection("rooms", setup.options, setup.log);
    this.#redis.onConnect = () => {
      if (this.#hasConnected || this.#hasFailed) this.#recover();
      this.#hasConnected = true;
    };
    this.#timer = setInterval(() => this.#renew(), RENEW_EVERY).unref();
  }

  subscribe(room: string): Promise<void> {
    const subscription = this.#subscriptions.get(room) ?? { ready: this.#listen(room), isWanted: true };
    subscription.isWanted = true;
    this.#subscriptions.set(room, subscription);
    return subscription.ready;
  }

  async unsubscribe(room: string): Promise<void> {
    const subscription = this.#subscriptions.get(room);
    if (!subscription) return;
    subscription.isWanted = false;
    this.#followed.delete(room);
    // The client library loses a channel that is left and joined again before its first subscription is confirmed.
    await subscription.ready.catch(ignore);
    if (subscription.isWanted || this.#subscriptions.get(room) !== subscription) return;
    this.#subscriptions.delete(room);
    await this.#redis.use((client) => client.unsubscribe(this.#channel(room)));
  }

  async publish(room: string, { kind, data }: RoomMessage): Promise<void> {
    const { count, age, size } = this.#setup.history;
    try {
      await this.#run(PUBLISH, room, this.#newEpoch(), this.#roomTtl, count, age, size, `${kind} ${data}`);
    } catch (error) {
      this.#markDamaged(room);
      throw error;
    }
  }

  async replay(room: string, after: Cursor | undefined): Promise<Replay> {
    if (this.#subscriptions.get(room)?.isWanted) this.#followed.add(room);
    const args = [
      this.#newEpoch(),
      this.#roomTtl,
      this.#setup.history.age,
      after?.epoch ?? "",
      after?.seq ?? 0,
    ];
    const [epoch, seq, entries] = (await this.#run(REPLAY, room, ...args)) as [string, number, string[]?];
    return { cursor: { epoch, seq }, missed: entries?.map((entry) => toMessage(splitWord(entry)[1])) };
  }

  async track(room: string, member: PresenceMember): Promise<void> {
    const members = this.#tracked.get(room) ?? new Map<string, PresenceMember>();
    const hadLease = members.size > 0;
    this.#tracked.set(room, members.set(member.id, member));
    const isNewLease = (await this.#announce(room, member)) === 1;
    if (hadLease && isNewLease) this.#announceAll(room);
  }

  async untrack(room: string, id: string): Promise<void> {
    const members = this.#tracked.get(room);
    members?.delete(id);
    if (members?.size === 0) this.#tracked.delete(room);
    await this.#run(UNTRACK, room, this.#process, id);
  }

  async presence(room: string): Promise<PresenceMember[]> {
    return ((await this.#run(PRESENCE, room)) as string[]).map((json) => JSON.parse(json) as PresenceMember);
  }

  async endSessions(ids: string[]): Promise<void> {
    await this.#redis.command("PUBLISH", this.#channel(EVERYONE), `end ${JSON.stringify(ids)}`);
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    for (const room of this.#tracked.keys()) this.#run(RELEASE, room, this.#process).catch(ignore);
    await this.#redis.close();
  }

  get #roomTtl(): number {
    return Math.max(this.#setup.history.age, MIN_ROOM_TTL);
  }

  #newEpoch(): string {
    return this.#process + (this.#epochs++).toString(36);
  }

  #channel(room: string): string {
    return `${this.#redis.channelPrefix}room:${room}`;
  }

  #run(script: Script, room: string, ...args: (string | number)[]): Promise<unknown> {
    return this.#noteFailure(this.#redis.run(script, room, this.#channel(room), ...args));
  }

  #noteFailure<T>(promise: Promise<T>): Promise<T> {
    promise.catch(() => (this.#hasFailed = true));
    return promise;
  }

  #listen(room: string): Promise<void> {
    return this.#noteFailure(
      this.#redis.use((client) => client.subscribe(this.#channel(room), (text) => this.#receive(room, text))),
    );
  }

  #receive(room: string, text: string): void {
    const { listener, log } = this.#setup;
    const [word, rest] = splitWord(text);
    try {
      if (word === "message") {
        const [epoch, afterEpoch] = splitWord(rest);
        const [seq, message] = splitWord(afterEpoch);
        listener.message(room, toMessage(message), { epoch, seq: Number(seq) });
      } else if (word === "join") listener.join(room, JSON.parse(rest) as PresenceMember);
      else if (word === "leave") listener.leave(room, rest);
      else if (word === "reset") listener.interrupted(room);
      else if (word === "end") listener.sessionsEnded(JSON.parse(rest) as string[]);
    } catch (error) {
      log.warn({ err: error, room }, "Something other than an app wrote to a room's channel.");
    }
  }

  #announce(room: string, member: PresenceMember): Promise<unknown> {
    return this.#run(TRACK, room, this.#process, LEASE, member.id, JSON.stringify(member));
  }

  #announceAll(room: string): void {
    for (const member of this.#tracked.get(room)?.values() ?? []) this.#announce(room, member).catch(ignore);
  }

  #recover(): void {
    for (const [room, subscription] of this.#subscriptions) subscription.ready = this.#listen(room);
    this.#resetDamaged();
    for (const room of this.#tracked.keys()) {
      // Members that left during the outage are still listed, so the list is made anew.
      this.#run(RELEASE, room, this.#process).catch(ignore);
      this.#announceAll(room);
    }
    for (const room of this.#subscriptions.keys()) this.#setup.listener.interrupted(room);
  }

  #renew(): void {
    this.#resetDamaged();
    for (const room of new Set([...this.#followed, ...this.#tracked.keys()])) {
      const hasMembers = String(this.#tracked.has(room));
      this.#run(RENEW, room, this.#roomTtl, this.#process, LEASE, hasMembers).then((result) => {
        const [isCountGone, hadLeaseEnded] = result as [number, number];
        if (hadLeaseEnded) this.#announceAll(room);
        if (isCountGone && this.#followed.has(room)) this.#setup.listener.interrupted(room);
      }, ignore);
    }
  }

  #markDamaged(room: string): void {
    if (this.#damaged.size < MAX_DAMAGED_ROOMS) this.#damaged.add(room);
    else if (!this.#damaged.has(room)) this.#areAllDamaged = true;
  }

  #resetDamaged(): void {
    const rooms = [...this.#damaged];
    this.#damaged.clear();
    for (const room of rooms) this.#run(RESET, room).catch(() => this.#markDamaged(room));
    if (!this.#areAllDamaged) return;
    this.#areAllDamaged = false;
    this.#resetAll().catch(() => (this.#areAllDamaged = true));
  }

  async #resetAll(): Promise<void> {
    const start = `${this.#redis.prefix}room:`;
    const pattern = `${start.replace(/[*?[\]\\]/g, "\\$&")}*`;
    let position = "0";
    do {
      const [next, keys] = (await this.#redis.command(
        "SCAN",
        position,
        "MATCH",
        pattern,
        "COUNT",
        "1000",
      )) as [string, string[]];
      await Promise.all(keys.map((key) => this.#run(RESET, key.slice(start.length))));
      position = next;
    } while (position !== "0");
  }
}

function splitWord(text: string): [word: string, rest: string] {
  const space = text.indexOf(" ");
  return space === -1 ? [text, ""] : [text.slice(0, space), text.slice(space + 1)];
}

function toMessage(text: string): RoomMessage {
  const [kind, data] = splitWord(text);
  if (kind !== "text" && kind !== "json" && kind !== "html")
    throw new Error("The message is of an unknown kind.");
  return { kind, data };
}
