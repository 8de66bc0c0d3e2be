import type { Cursor, PresenceMember } from "../protocol.js";
import { ignore } from "../../../support/maybe.js";
import { EVERYONE, type Replay, type RoomEngine, type RoomEngineSetup, type RoomMessage } from "../engine.js";
import { Clock } from "./clock.js";
import { Damage } from "./damage.js";
import { Endings } from "./endings.js";
import { InFlight } from "./in-flight.js";
import { Link } from "./link.js";
import { Members } from "./members.js";
import { PRESENCE, PUBLISH, REPLAY, SURVEY } from "./scripts.js";
import { Subscriptions } from "./subscriptions.js";
import { splitWord, toMessage } from "./text.js";

const RECONCILE_EVERY = 250;
/** In turns of that. It also renews the leases, so a killed process's members are gone within this and one lease. */
const SURVEY_EVERY = 8;
const ROOMS_PER_SURVEY = 200;

/** What this process has heard of a room that a client here holds a cursor for. */
interface Followed {
  latest: Cursor | undefined;
  presenceChanges: number;
}

type Standing = [epoch: string, seq: number, memberCount: number, areOwnMembersGone: number];

/**
 * Redis may refuse any command, forget any key, or go back in time. So nothing here is tried just once: each part
 * keeps what should be so, and `#reconcile` works on the difference until there is none.
 */
export class RedisRooms implements RoomEngine {
  readonly #setup: RoomEngineSetup;
  readonly #link: Link;
  readonly #subscriptions: Subscriptions;
  readonly #damage: Damage;
  readonly #members: Members;
  readonly #endings: Endings;
  readonly #inFlight = new InFlight();
  readonly #clock = new Clock();
  readonly #followed = new Map<string, Followed>();
  readonly #timer: NodeJS.Timeout;
  /** The time of the fragment that comes next on the connection. */
  #nextTime: number | undefined;
  /** What was published before a break may be gone without a trace. */
  #reconnectedAt = -Infinity;
  #turnsSinceSurvey = 0;
  #isReconciling = false;
  #complaint: string | undefined;

  constructor(setup: RoomEngineSetup) {
    this.#setup = setup;
    this.#link = new Link(setup, () => this.#onConnect());
    this.#subscriptions = new Subscriptions(this.#link, {
      text: (room, text) => this.#receive(room, text),
      restored: (room) => this.#catchUp(room),
    });
    this.#damage = new Damage(this.#link);
    this.#members = new Members(this.#link);
    this.#endings = new Endings(this.#link, (ids) => setup.listener.sessionsEnded(ids));
    this.#timer = setInterval(() => this.#turn(), RECONCILE_EVERY).unref();
  }

  subscribe(room: string): Promise<void> {
    return this.#subscriptions.add(room);
  }

  unsubscribe(room: string): Promise<void> {
    this.#followed.delete(room);
    return this.#subscriptions.remove(room);
  }

  async publish(room: string, { kind, data }: RoomMessage): Promise<void> {
    const { count, age, size } = this.#setup.history;
    const text = `${kind} ${data}`;
    const end = this.#inFlight.begin(room, text);
    this.#damage.noteWrite(room);
    try {
      await this.#link.run(PUBLISH, room, count, age, size, text);
      end();
    } catch (error) {
      this.#damage.add(room);
      if (!end()) throw error;
    }
  }

  async replay(room: string, after: Cursor | undefined): Promise<Replay> {
    if (this.#subscriptions.isWanted(room) && !this.#followed.has(room))
      this.#followed.set(room, { latest: undefined, presenceChanges: 0 });
    const wasHeard = this.#subscriptions.hears(room);
    const [epoch, seq, lastSent, entries] = await this.#link.run<[string, number, number, string[]?]>(
      REPLAY,
      room,
      this.#setup.history.age,
      after?.epoch ?? "",
      after?.seq ?? 0,
    );
    const followed = this.#followed.get(room);
    if (followed && wasHeard) followed.latest ??= { epoch, seq };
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
    return (await this.#link.run<string[]>(PRESENCE, room)).map((json) => JSON.parse(json) as PresenceMember);
  }

  endSessions(ids: string[]): Promise<void> {
    return this.#endings.announce(ids);
  }

  async close(): Promise<void> {
    clearInterval(this.#timer);
    this.#members.removeAll();
    this.#members.reconcile().catch(ignore);
    // What is still on its way may fail, and that too must be told.
    await this.#link.redis.command("PING").catch(ignore);
    await Promise.all([this.#damage.reconcile(), this.#endings.reconcile(false)]).catch((error: unknown) =>
      this.#setup.log.warn(
        { err: error },
        "Stopping while Redis is away. Other processes cannot be told of what they missed.",
      ),
    );
    await this.#link.redis.close();
  }

  #onConnect(): void {
    this.#subscriptions.forget();
    for (const room of this.#members.rooms) this.#members.doubt(room);
    this.#nextTime = undefined;
    if (this.#link.isReconnected) {
      this.#endings.doubt();
      this.#reconnectedAt = Date.now();
    }
    void this.#reconcile(true);
  }

  #turn(): void {
    const isThorough = ++this.#turnsSinceSurvey >= SURVEY_EVERY;
    if (this.#isReconciling) return;
    // Until a room is heard again its clients are served from the history, or else get a resync.
    if (isThorough) for (const room of this.#subscriptions.unheard()) this.#catchUp(room);
    void this.#reconcile(isThorough);
  }

  /** The commands leave in this order, so that damage is told before anything is heard or replayed. */
  async #reconcile(isThorough: boolean): Promise<void> {
    this.#isReconciling = true;
    if (isThorough) this.#turnsSinceSurvey = 0;
    const results: PromiseSettledResult<unknown>[] = this.#link.redis.isConnected
      ? await Promise.allSettled([
          this.#damage.reconcile(),
          this.#subscriptions.reconcile(),
          this.#members.reconcile(),
          this.#endings.reconcile(isThorough),
          isThorough && this.#survey(),
        ])
      : [];
    this.#isReconciling = false;
    this.#complain(results.find((result) => result.status === "rejected")?.reason, isThorough);
  }

  /** Each trouble is logged once, for as long as it lasts. */
  #complain(error: unknown, isThorough: boolean): void {
    const isDeaf = (error !== undefined || isThorough) && this.#subscriptions.unheard().length > 0;
    const complaint = isDeaf
      ? "This process cannot hear its rooms. It keeps trying, and its clients will get what they miss or a resync."
      : error !== undefined
        ? "Redis refuses the upkeep of the rooms. Trying again."
        : undefined;
    if (complaint && complaint !== this.#complaint) this.#setup.log.warn({ err: error }, complaint);
    if (complaint || isThorough) this.#complaint = complaint;
  }

  /** Compares what this process has heard with where Redis says that each room stands. */
  async #survey(): Promise<void> {
    const rooms = [...new Set([...this.#followed.keys(), ...this.#members.rooms])];
    do {
      const batch = rooms.splice(0, ROOMS_PER_SURVEY);
      const before = batch.map((room) => ({ ...this.#followed.get(room) }));
      const pairs = batch.map((room) => [room, this.#members.witness(room)]);
      const askedAt = Date.now();
      const [server, standings, time] = await this.#link.run<[string, Standing[], number]>(
        SURVEY,
        JSON.stringify(pairs),
      );
      this.#clock.note(askedAt, time, Date.now());
      this.#damage.noteServer(server);
      for (const [index, room] of batch.entries()) this.#compare(room, before[index]!, standings[index]!);
    } while (rooms.length > 0);
  }

  /** What is published before an answer arrives before it, and what is published later may have been read with it. */
  #compare(
    room: string,
    before: Partial<Followed>,
    [epoch, seq, memberCount, areOwnMembersGone]: Standing,
  ): void {
    if (areOwnMembersGone) this.#members.doubt(room);
    const followed = this.#followed.get(room);
    if (!followed || !this.#subscriptions.hears(room)) return;
    const { latest } = followed;
    if (before.latest?.epoch === epoch && seq < before.latest.seq) this.#onRollback(room);
    else if (latest?.epoch !== epoch) {
      if (latest === before.latest) this.#catchUp(room, { epoch, seq });
    } else if (latest.seq < seq)
      this.#link.redis.reconnect("Messages were published that this process did not hear.");
    else if (followed.presenceChanges === before.presenceChanges)
      this.#setup.listener.counted(room, memberCount);
  }

  #onRollback(room: string): void {
    this.#damage.add(room);
    this.#members.doubt(room);
    this.#endings.doubt();
  }

  #catchUp(room: string, latest?: Cursor): void {
    const followed = this.#followed.get(room);
    if (followed) followed.latest = latest;
    if (room === EVERYONE) this.#endings.doubt();
    this.#setup.listener.interrupted(room);
  }

  #receive(room: string, text: string): void {
    const { listener, log } = this.#setup;
    const [word, rest] = splitWord(text);
    const followed = this.#followed.get(room);
    if (followed && (word === "join" || word === "leave")) followed.presenceChanges++;
    const time = this.#nextTime;
    this.#nextTime = word === "time" ? Number(rest) : undefined;
    try {
      if (word === "message") this.#receiveMessage(room, rest, followed, time);
      else if (word === "join") listener.join(room, JSON.parse(rest) as PresenceMember);
      else if (word === "leave") listener.leave(room, rest);
      else if (word === "reset") this.#catchUp(room);
      else if (word === "end") this.#endings.hear(JSON.parse(rest) as string[]);
    } catch (error) {
      log.warn({ err: error, room }, "Something other than an app wrote to a room's channel.");
    }
  }

  #receiveMessage(
    room: string,
    line: string,
    followed: Followed | undefined,
    time: number | undefined,
  ): void {
    const [epoch, afterEpoch] = splitWord(line);
    const [number, text] = splitWord(afterEpoch);
    const [message, at] = [toMessage(text, time), { epoch, seq: Number(number) }];
    this.#inFlight.hear(room, text);
    if (followed?.latest?.epoch === epoch && at.seq <= followed.latest.seq) this.#onRollback(room);
    if (followed) followed.latest = at;
    this.#setup.listener.message(room, message, at);
  }
}
