import { ignore } from "../../../support/maybe.js";
import type { ScriptRunner } from "./script-runner.js";

interface Channel {
  readonly listener: (text: string) => void;
  isWanted: boolean;
  /** Settles when Redis has confirmed the subscription. Undefined if none is made or on its way. */
  ready: Promise<void> | undefined;
  isConfirmed: boolean;
  /** Messages may have passed while it was not subscribed. */
  hasGap: boolean;
}

export interface ChannelEvents {
  text(room: string, text: string): void;
  /** The room is subscribed to again after a gap. */
  restored(room: string): void;
}

/** The Redis channel of each room that this process has members in, and whether it is subscribed to. */
export class Channels {
  readonly #scripts: ScriptRunner;
  readonly #events: ChannelEvents;
  readonly #channels = new Map<string, Channel>();

  constructor(scripts: ScriptRunner, events: ChannelEvents) {
    this.#scripts = scripts;
    this.#events = events;
  }

  isWanted(room: string): boolean {
    return this.#channels.get(room)?.isWanted === true;
  }

  /** The rooms that are wanted, and whose subscription is known to have failed. */
  unheard(): string[] {
    const { isConnected } = this.#scripts.redis;
    const rooms: string[] = [];
    for (const [room, { isWanted, isConfirmed, hasGap }] of this.#channels)
      if (isWanted && (hasGap || (isConfirmed && !isConnected))) rooms.push(room);
    return rooms;
  }

  hears(room: string): boolean {
    return this.#channels.get(room)?.isConfirmed === true;
  }

  add(room: string): Promise<void> {
    let channel = this.#channels.get(room);
    if (!channel) {
      const listener = (text: string): void => this.#events.text(room, text);
      channel = { listener, isWanted: true, ready: undefined, isConfirmed: false, hasGap: false };
      this.#channels.set(room, channel);
    }
    channel.isWanted = true;
    return (channel.ready ??= this.#subscribe(room, channel));
  }

  async remove(room: string): Promise<void> {
    const channel = this.#channels.get(room);
    if (!channel) return;
    channel.isWanted = false;
    // The client library loses a channel that is left and joined again before its first subscription is confirmed.
    await channel.ready?.catch(ignore);
    if (channel.isWanted) return;
    channel.ready = undefined;
    channel.isConfirmed = false;
    const { redis } = this.#scripts;
    if (redis.isConnected) await redis.use((client) => client.unsubscribe(this.#scripts.channel(room)));
    if (!channel.isWanted && !channel.ready && this.#channels.get(room) === channel)
      this.#channels.delete(room);
  }

  /** A new connection has none of the last one's subscriptions. */
  forget(): void {
    for (const channel of this.#channels.values())
      if (channel.isConfirmed) Object.assign(channel, { ready: undefined, isConfirmed: false, hasGap: true });
  }

  reconcile(): Promise<unknown> {
    const work: Promise<void>[] = [];
    for (const [room, { isWanted, ready }] of this.#channels)
      if (!ready) work.push(isWanted ? this.add(room) : this.remove(room));
    return Promise.all(work);
  }

  async #subscribe(room: string, channel: Channel): Promise<void> {
    try {
      await this.#scripts.redis.use((client) =>
        client.subscribe(this.#scripts.channel(room), channel.listener),
      );
    } catch (error) {
      channel.ready = undefined;
      channel.hasGap = true;
      throw error;
    }
    channel.isConfirmed = true;
    if (!channel.hasGap) return;
    channel.hasGap = false;
    this.#events.restored(room);
  }
}
