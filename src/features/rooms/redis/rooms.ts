import type { Cursor, PresenceMember } from "../protocol.js";
import { ignore } from "../../../support/maybe.js";
import { EVERYONE, type Replay, type RoomEngine, type RoomEngineSetup, type RoomMessage } from "../engine.js";
import { Clock } from "./clock.js";
import { PendingResets } from "./pending-resets.js";
import { EndedSessions } from "./ended-sessions.js";
import { InFlight } from "./in-flight.js";
import { ScriptRunner } from "./script-runner.js";
import { LocalMembers } from "./local-members.js";
import { PRESENCE, PUBLISH, REPLAY, SURVEY } from "./scripts.js";
import { Channels } from "./channels.js";

const RECONCILE_EVERY = 250;
/** In ticks. A survey also renews the leases, so a killed process's members are gone within this and one lease. */
const SURVEY_EVERY = 8;
const ROOMS_PER_SURVEY = 200;

/** What this process has received for a room in which one of its clients has a cursor. */
interface Received {
  latest: Cursor | undefined;
  presenceChanges: number;
}

type RoomState = [epoch: string, seq: number, memberCount: number, areOwnMembersGone: number];

/**
 * Redis may refuse any command, forget any key, or go back in time. So nothing here is tried just once: each part
 * keeps what should be so, and `#reconcile` works on the difference until there is none.
 */
export class RedisRooms implements RoomEngine {
  readonly #setup: RoomEngineSetup;
  readonly #scripts: ScriptRunner;
  readonly #channels: Channels;
  readonly #resets: PendingResets;
  readonly #members: LocalMembers;
  readonly #endedSessions: EndedSessions;
  readonly #inFlight = new InFlight();
  readonly #clock = new Clock();
  readonly #received = new Map<string, Received>();
  readonly #timer: NodeJS.Timeout;
  /** The time of the fragment that comes next on the connection. */
  #nextTime: number | undefined;
  /** What was published before a break may be gone without a trace. */
  #reconnectedAt = -Infinity;
  #ticksSinceSurvey = 0;
  #isReconciling = false;
  #warning: string | undefined;

  constructor(setup: RoomEngineSetup) {
    this.#setup = setup;
    this.#scripts = new ScriptRunner(setup, () => this.#onConnect());
    this.#channels = new Channels(this.#scripts, {
      text: (room, text) => this.#receive(room, text),
      restored: (room) => this.#catchUp(room),
    });
    this.#resets = new PendingResets(this.#scripts);
    this.#members = new LocalMembers(this.#scripts);
    this.#endedSessions = new EndedSessions(this.#scripts, (ids) => setup.listener.sessionsEnded(ids));
    this.#timer = setInterval(() => this.#tick(), RECONCILE_EVERY).unref();
  }

  subscribe(room: string): Promise<void> {
    return this.#channels.add(room);
  }

  unsubscribe(room: string): Promise<void> {
    this.#received.delete(room);
    return this.#channels.remove(room);
  }

  async publish(room: string, { kind, data }: RoomMessage): Promise<void> {
    const { count, age, size } = this.#setup.history;
    const text = `${kind} ${data}`;
    const end = this.#inFlight.begin(room, text);
    this.#resets.noteWrite(room);
    try {
      await this.#scripts.run(PUBLISH, room, count, age, size, text);
      end();
    } catch (error) {
      this.#resets.add(room);
      if (!end()) throw error;
    }
  }

  async replay(room: string, after: Cursor | undefined): Promise<Replay> {
    if (this.#channels.isWanted(room) && !this.#received.has(room))
      this.#received.set(room, { latest: undefined, presenceChanges: 0 });
    const wasHeard = this.#channels.hears(room);
    const [epoch, seq, lastSent, entries] = await this.#scripts.run<[string, number, number, string[]?]>(
      REPLAY,
      room,
      this.#setup.history.age,
      after?.epoch ?? "",
      after?.seq ?? 0,
    );
    const received = this.#received.get(room);
    if (received && wasHeard) received.latest ??= { epoch, seq };
    return {
      cursor: { epoch, seq },
      missed: entries?.map(splitWord).map(([time, text]) => toMessage(text, Number(time))),
      quietSince: Math.max(lastSent, this.#reconnectedAt + this.#clock.offset[1]),
    };
  }

  clockOffset(): [least: number, most: number] {
    return this.#clock.offset;
  }

  track(room: string, member: PresenceMember): Promise<void> {
    return this.#members.add(room, member);
  }

  untrack(room: string, id: string): Promise<void> {
    return this.#members.remove(room, id);
  }

  async presence(room: string): Promise<PresenceMember[]> {
    const members = await this.#scripts.run<string[]>(PRESENCE, room);
    return members.map((json) => JSON.parse(json) as PresenceMember);
  }

  endSessions(ids: string[]): Promise<void> {
    return this.#endedSessions.announce(ids);
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#members.removeAll();
    this.#members.reconcile().catch(ignore);
    // What is still on its way may fail, and its room must then be reset.
    await this.#scripts.redis.command("PING").catch(ignore);
    await Promise.all([this.#resets.reconcile(), this.#endedSessions.reconcile(false)]).catch(
      (error: unknown) =>
        this.#setup.log.warn(
          { err: error },
          "Stopping while Redis is away. Other processes cannot be told of what they missed.",
        ),
    );
    await this.#scripts.redis.close();
  }

  #onConnect(): void {
    this.#channels.forget();
    for (const room of this.#members.rooms) this.#members.markStale(room);
    this.#nextTime = undefined;
    if (this.#scripts.isReconnected) {
      this.#endedSessions.markStale();
      this.#reconnectedAt = Date.now();
    }
    void this.#reconcile(true);
  }

  #tick(): void {
    const isFull = ++this.#ticksSinceSurvey >= SURVEY_EVERY;
    if (this.#isReconciling) return;
    // Until a room is heard again its clients are served from the history, or else get a resync.
    if (isFull) for (const room of this.#channels.unheard()) this.#catchUp(room);
    void this.#reconcile(isFull);
  }

  /** The commands leave in this order, so that rooms are reset before they are subscribed to or replayed. */
  async #reconcile(isFull: boolean): Promise<void> {
    this.#isReconciling = true;
    if (isFull) this.#ticksSinceSurvey = 0;
    const results: PromiseSettledResult<unknown>[] = this.#scripts.redis.isConnected
      ? await Promise.allSettled([
          this.#resets.reconcile(),
          this.#channels.reconcile(),
          this.#members.reconcile(),
          this.#endedSessions.reconcile(isFull),
          isFull && this.#survey(),
        ])
      : [];
    this.#isReconciling = false;
    this.#warn(results.find((result) => result.status === "rejected")?.reason, isFull);
  }

  /** Logs each problem once, for as long as it lasts. */
  #warn(error: unknown, isFull: boolean): void {
    const isUnsubscribed = (error !== undefined || isFull) && this.#channels.unheard().length > 0;
    const warning = isUnsubscribed
      ? "This process cannot hear its rooms. It keeps trying, and its clients will get what they miss or a resync."
      : error !== undefined
        ? "Redis refuses the upkeep of the rooms. Trying again."
        : undefined;
    if (warning && warning !== this.#warning) this.#setup.log.warn({ err: error }, warning);
    if (warning || isFull) this.#warning = warning;
  }

  /** Compares what this process has heard with where Redis says that each room stands. */
  async #survey(): Promise<void> {
    const rooms = [...new Set([...this.#received.keys(), ...this.#members.rooms])];
    do {
      const batch = rooms.splice(0, ROOMS_PER_SURVEY);
      const before = batch.map((room) => ({ ...this.#received.get(room) }));
      const pairs = batch.map((room) => [room, this.#members.firstId(room)]);
      const askedAt = Date.now();
      const [server, states, time] = await this.#scripts.run<[string, RoomState[], number]>(
        SURVEY,
        JSON.stringify(pairs),
      );
      this.#clock.note(askedAt, time, Date.now());
      this.#resets.noteServer(server);
      for (const [index, room] of batch.entries()) this.#compare(room, before[index]!, states[index]!);
    } while (rooms.length > 0);
  }

  /** Acts on a difference. Messages from before the survey have all arrived, and some from after it may have too. */
  #compare(
    room: string,
    before: Partial<Received>,
    [epoch, seq, memberCount, areOwnMembersGone]: RoomState,
  ): void {
    if (areOwnMembersGone) this.#members.markStale(room);
    const received = this.#received.get(room);
    if (!received || !this.#channels.hears(room)) return;
    const { latest } = received;
    if (before.latest?.epoch === epoch && seq < before.latest.seq) this.#onRollback(room);
    else if (latest?.epoch !== epoch) {
      if (latest === before.latest) this.#catchUp(room, { epoch, seq });
    } else if (latest.seq < seq)
      this.#scripts.redis.reconnect("Messages were published that this process did not hear.");
    else if (received.presenceChanges === before.presenceChanges)
      this.#setup.listener.counted(room, memberCount);
  }

  #onRollback(room: string): void {
    this.#resets.add(room);
    this.#members.markStale(room);
    this.#endedSessions.markStale();
  }

  #catchUp(room: string, latest?: Cursor): void {
    const received = this.#received.get(room);
    if (received) received.latest = latest;
    if (room === EVERYONE) this.#endedSessions.markStale();
    this.#setup.listener.interrupted(room);
  }

  #receive(room: string, text: string): void {
    const { listener, log } = this.#setup;
    const [word, rest] = splitWord(text);
    const received = this.#received.get(room);
    if (received && (word === "join" || word === "leave")) received.presenceChanges++;
    const time = this.#nextTime;
    this.#nextTime = word === "time" ? Number(rest) : undefined;
    try {
      if (word === "message") this.#receiveMessage(room, rest, received, time);
      else if (word === "join") listener.join(room, JSON.parse(rest) as PresenceMember);
      else if (word === "leave") listener.leave(room, rest);
      else if (word === "reset") this.#catchUp(room);
      else if (word === "end") this.#endedSessions.hear(JSON.parse(rest) as string[]);
    } catch (error) {
      log.warn({ err: error, room }, "Something other than an app wrote to a room's channel.");
    }
  }

  #receiveMessage(
    room: string,
    line: string,
    received: Received | undefined,
    time: number | undefined,
  ): void {
    const [epoch, afterEpoch] = splitWord(line);
    const [number, text] = splitWord(afterEpoch);
    const [message, at] = [toMessage(text, time), { epoch, seq: Number(number) }];
    this.#inFlight.hear(room, text);
    if (received?.latest?.epoch === epoch && at.seq <= received.latest.seq) this.#onRollback(room);
    if (received) received.latest = at;
    this.#setup.listener.message(room, message, at);
  }
}

function splitWord(text: string): [word: string, rest: string] {
  const space = text.indexOf(" ");
  return space === -1 ? [text, ""] : [text.slice(0, space), text.slice(space + 1)];
}

/** Reads a message as it is written on a channel and in a history. */
function toMessage(text: string, time: number | undefined): RoomMessage {
  const [kind, data] = splitWord(text);
  if (kind !== "text" && kind !== "json" && kind !== "html")
    throw new Error("The message is of an unknown kind.");
  return kind === "html" ? { kind, data, time } : { kind, data };
}
