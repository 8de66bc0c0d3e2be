import type { ResolvedConfig } from "../../config/settings.js";
import { UnavailableError } from "../../http/errors.js";
import { toJson } from "../../support/json.js";
import type { Logger } from "../../support/logger.js";
import { ignore, isPromise, type MaybePromise } from "../../support/maybe.js";
import { Registry } from "../../support/registry.js";
import { Subscribers } from "./subscribers.js";
import {
  EVERYONE,
  randomId,
  type RoomEngine,
  type RoomEngineFactory,
  type RoomListener,
  type RoomMessage,
} from "./engine.js";
import { Subscription } from "./subscription.js";
import { controlFrame, Delivery } from "./frames.js";
import { RoomMember } from "./member.js";
import { MemoryRooms } from "./memory.js";
import { FlushQueue, Outbox } from "./outbox.js";
import type { PresenceMember } from "./protocol.js";
import { RedisRooms } from "./redis/rooms.js";
import type { ResumeState } from "./resume.js";

const engines = new Registry<RoomEngineFactory>("rooms", {
  memory: (setup) => new MemoryRooms(setup),
  redis: (setup) => new RedisRooms(setup),
});

/** Makes an engine available as `rooms.engine`. */
export function registerRoomEngine(name: string, factory: RoomEngineFactory): void {
  engines.set(name, factory);
}

export function checkRoomEngine(name: string): void {
  engines.get(name);
}

interface Room {
  /** The sockets that are not kwiscale/client, and get each message as it is. */
  plain: Set<Outbox>;
  /** Only while the room has a kwiscale/client. */
  subscribers: Subscribers | undefined;
  subscribed: MaybePromise<void>;
}

/** The members that this process has in each room. The engine orders the messages; the hub fans them out. */
export class Hub {
  /** Called for each client that is told to resync. */
  onResync: (() => void) | undefined;
  readonly #config: ResolvedConfig["rooms"];
  readonly #log: Logger;
  readonly #onSessionsEnded: (ids: string[]) => void;
  readonly #rooms = new Map<string, Room>();
  readonly #flushQueue = new FlushQueue();
  #instance: RoomEngine | undefined;
  #isFailing = false;

  constructor(config: ResolvedConfig["rooms"], log: Logger, onSessionsEnded: (ids: string[]) => void) {
    this.#config = config;
    this.#log = log;
    this.#onSessionsEnded = onSessionsEnded;
  }

  get roomCount(): number {
    return this.#rooms.size;
  }

  /** Without the room that holds every socket. */
  get namedRoomCount(): number {
    return this.#rooms.size - Number(this.#rooms.has(EVERYONE));
  }

  start(): RoomEngine {
    const { engine, history: count, historyAge: age, historySize: size, options } = this.#config;
    return (this.#instance ??= engines.get(engine)({
      history: { count, age, size },
      options,
      listener: this.#listener(),
      log: this.#log,
    }));
  }

  newMember(sendBuffer: number, resume: ResumeState | undefined): RoomMember {
    const outbox = new Outbox(this.#flushQueue, sendBuffer);
    if (resume?.since !== undefined) outbox.push(controlFrame({ type: "live" }));
    return new RoomMember(outbox, resume);
  }

  /** Times on the engine's clock that surely enclose the time from `start` until now. */
  spanSince(start: number): { from: number; to: number } {
    const [least, most] = this.start().clockOffset?.() ?? [0, 0];
    return { from: Math.max(Math.floor(start + least), 0), to: Math.ceil(Date.now() + most) };
  }

  /** Settles, and never rejects, once messages from other processes reach the member. */
  join(member: RoomMember, name: string): MaybePromise<void> {
    if (member.hasLeft) return;
    let room = this.#rooms.get(name);
    if (member.rooms.has(name)) return room!.subscribed;
    if (!room) {
      room = { plain: new Set(), subscribers: undefined, subscribed: undefined };
      this.#rooms.set(name, room);
      room.subscribed = this.#attempt((engine) => engine.subscribe(name));
    }

    const subscription = member.resume && this.#addSubscription(member.outbox, member.resume, name, room);
    member.rooms.set(name, subscription);
    if (!subscription) room.plain.add(member.outbox);
    const ready = subscription ? subscription.catchUp() : room.subscribed;
    this.#announce(member, name);
    return ready;
  }

  leave(member: RoomMember, name: string): void {
    if (!member.rooms.has(name)) return;
    const room = this.#rooms.get(name)!;
    const subscription = member.rooms.get(name);
    member.rooms.delete(name);
    room.plain.delete(member.outbox);
    if (subscription) room.subscribers!.all.delete(subscription);
    if (room.subscribers?.all.size === 0) room.subscribers = undefined;
    subscription?.stop(!member.hasLeft);

    const { presence } = member;
    if (presence && name !== EVERYONE) void this.#attempt((engine) => engine.untrack(name, presence.id));
    if (room.plain.size > 0 || room.subscribers) return;
    this.#rooms.delete(name);
    void this.#attempt((engine) => engine.unsubscribe(name));
  }

  remove(member: RoomMember): void {
    member.hasLeft = true;
    for (const name of member.rooms.keys()) this.leave(member, name);
  }

  track(member: RoomMember, info: unknown): void {
    member.presence = { id: member.presence?.id ?? randomId(), info: JSON.parse(toJson(info)) };
    for (const name of member.rooms.keys()) this.#announce(member, name);
  }

  publish(name: string, message: RoomMessage): void {
    const sentAt = performance.now();
    void this.#attempt(
      (engine) => engine.publish(name, message),
      () => this.#deliver(name, new Delivery(message, name, undefined, true), sentAt),
    );
  }

  async presence(name: string): Promise<PresenceMember[]> {
    const engine = this.start();
    try {
      return await engine.presence(name);
    } catch (error) {
      throw new UnavailableError("rooms store", error);
    }
  }

  endSessions(ids: string[]): void {
    this.#onSessionsEnded(ids);
    if (ids.length > 0) void this.#attempt((engine) => engine.endSessions(ids));
  }

  async close(): Promise<void> {
    await this.#instance?.close?.();
  }

  #announce({ presence }: RoomMember, name: string): void {
    if (presence && name !== EVERYONE) void this.#attempt((engine) => engine.track(name, presence));
  }

  #addSubscription(outbox: Outbox, resume: ResumeState, name: string, room: Room): Subscription {
    const subscribers = (room.subscribers ??= new Subscribers(this.start(), name, room.subscribed));
    const subscription = new Subscription(subscribers, outbox, resume, this.onResync);
    resume.delete(name);
    subscribers.all.add(subscription);
    return subscription;
  }

  /** A client that joined after `sentAt` may have had the message from the process that it was on before. */
  #deliver(name: string, delivery: Delivery, sentAt = Infinity): void {
    const room = this.#rooms.get(name);
    if (!room) return;
    if (!delivery.isRefresh) for (const outbox of room.plain) outbox.push(delivery.plain);
    if (!room.subscribers) return;
    for (const subscription of room.subscribers.all)
      if (subscription.joinedAt <= sentAt) subscription.deliver(delivery);
  }

  #listener(): RoomListener {
    const subscribersOf = (room: string): Subscribers | undefined => this.#rooms.get(room)?.subscribers;
    return {
      message: (room, message, at) => this.#deliver(room, new Delivery(message, room, at)),
      join: (room, member) => subscribersOf(room)?.roster.set(member.id, member),
      leave: (room, id) => subscribersOf(room)?.roster.set(id, undefined),
      counted: (room, count) => subscribersOf(room)?.roster.expect(count),
      interrupted: (room) => subscribersOf(room)?.interrupt(),
      sessionsEnded: this.#onSessionsEnded,
    };
  }

  /** A store's failure is logged once for each outage, and never reaches the code that sent the message. */
  #attempt(action: (engine: RoomEngine) => MaybePromise<void>, instead = ignore): MaybePromise<void> {
    const engine = this.start();
    try {
      const result = action(engine);
      if (!isPromise(result)) return;
      return result.then(
        () => void (this.#isFailing = false),
        (error: unknown) => this.#fail(error, instead),
      );
    } catch (error) {
      this.#fail(error, instead);
    }
  }

  #fail(error: unknown, instead: () => void): void {
    if (!this.#isFailing)
      this.#log.warn(
        { err: error },
        "The rooms engine failed. Messages reach only this process's sockets for now.",
      );
    this.#isFailing = true;
    instead();
  }
}
