import type { PresenceMember } from "../protocol.js";
import type { Script } from "../../redis/connection.js";
import type { Link } from "./link.js";
import { SET_MEMBERS, TRACK, UNTRACK } from "./scripts.js";

/** This process's members in each room, and whether Redis has them. */
export class Members {
  readonly #link: Link;
  /** As JSON, by room and id. */
  readonly #rooms = new Map<string, Map<string, string>>();
  /** Rooms where Redis may have too few of them, or too many. */
  readonly #doubtful = new Set<string>();

  constructor(link: Link) {
    this.#link = link;
  }

  get rooms(): Iterable<string> {
    return this.#rooms.keys();
  }

  /** The id of the member that was stored first, or "". */
  witness(room: string): string {
    return this.#rooms.get(room)?.keys().next().value ?? "";
  }

  doubt(room: string): void {
    if (this.#rooms.has(room)) this.#doubtful.add(room);
  }

  async add(room: string, member: PresenceMember): Promise<void> {
    const [witness, json] = [this.witness(room), JSON.stringify(member)];
    this.#rooms.set(room, (this.#rooms.get(room) ?? new Map<string, string>()).set(member.id, json));
    if (await this.#write(room, TRACK, witness, member.id, json)) this.doubt(room);
  }

  async remove(room: string, id: string): Promise<void> {
    const members = this.#rooms.get(room);
    members?.delete(id);
    if (members?.size === 0) this.#rooms.delete(room);
    await this.#write(room, UNTRACK, id);
  }

  removeAll(): void {
    for (const room of this.#rooms.keys()) this.#doubtful.add(room);
    this.#rooms.clear();
  }

  reconcile(): Promise<unknown> {
    const rooms = [...this.#doubtful];
    this.#doubtful.clear();
    return Promise.all(
      rooms.map((room) => this.#write(room, SET_MEMBERS, JSON.stringify([...(this.#rooms.get(room) ?? [])]))),
    );
  }

  async #write(room: string, script: Script, ...args: string[]): Promise<unknown> {
    try {
      return await this.#link.run(script, room, ...args);
    } catch (error) {
      // Without members here the lease is not renewed, and takes any that were left behind with it.
      this.#doubtful.add(room);
      throw error;
    }
  }
}
