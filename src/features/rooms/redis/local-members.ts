import type { PresenceMember } from "../protocol.js";
import type { Script } from "../../redis/connection.js";
import type { ScriptRunner } from "./script-runner.js";
import { SET_MEMBERS, TRACK, UNTRACK } from "./scripts.js";

/** This process's members in each room, and whether Redis has them. */
export class LocalMembers {
  readonly #scripts: ScriptRunner;
  /** As JSON, by room and id. */
  readonly #rooms = new Map<string, Map<string, string>>();
  /** Rooms where Redis may have too few of them, or too many. */
  readonly #stale = new Set<string>();

  constructor(scripts: ScriptRunner) {
    this.#scripts = scripts;
  }

  get rooms(): Iterable<string> {
    return this.#rooms.keys();
  }

  /** The id of the member that was stored first, or "". If Redis has lost it, it has lost the others too. */
  firstId(room: string): string {
    return this.#rooms.get(room)?.keys().next().value ?? "";
  }

  markStale(room: string): void {
    if (this.#rooms.has(room)) this.#stale.add(room);
  }

  async add(room: string, member: PresenceMember): Promise<void> {
    const [firstId, json] = [this.firstId(room), JSON.stringify(member)];
    this.#rooms.set(room, (this.#rooms.get(room) ?? new Map<string, string>()).set(member.id, json));
    if (await this.#write(room, TRACK, firstId, member.id, json)) this.markStale(room);
  }

  async remove(room: string, id: string): Promise<void> {
    const members = this.#rooms.get(room);
    members?.delete(id);
    if (members?.size === 0) this.#rooms.delete(room);
    await this.#write(room, UNTRACK, id);
  }

  removeAll(): void {
    for (const room of this.#rooms.keys()) this.#stale.add(room);
    this.#rooms.clear();
  }

  reconcile(): Promise<unknown> {
    const rooms = [...this.#stale];
    this.#stale.clear();
    return Promise.all(
      rooms.map((room) => this.#write(room, SET_MEMBERS, JSON.stringify([...(this.#rooms.get(room) ?? [])]))),
    );
  }

  async #write(room: string, script: Script, ...args: string[]): Promise<unknown> {
    try {
      return await this.#scripts.run(script, room, ...args);
    } catch (error) {
      // If this process has no members left in the room, its lease runs out and removes any that Redis still has.
      this.#stale.add(room);
      throw error;
    }
  }
}
