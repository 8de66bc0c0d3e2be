import type { PresenceMember } from "./protocol.js";
import { attempt, type MaybePromise } from "../../support/maybe.js";

/** What has changed in a room's list since its clients were last told. */
export interface RosterChanges {
  /** As JSON. */
  joined: string[];
  left: string[];
}

/** This process's one copy of a room's members. It is fetched once for all its clients, and then kept up to date by events. */
export class Roster {
  /** The last fetch failed. */
  isStale = false;
  readonly #fetch: () => MaybePromise<PresenceMember[]>;
  readonly #onChange: () => void;
  /** Members as JSON by id: as they are, and as the clients know them. */
  #present = new Map<string, string>();
  readonly #sent = new Map<string, string>();
  readonly #changed = new Set<string>();
  #sentJson: string | undefined;
  /** What happens while a fetch is on its way. It may or may not be in the answer. */
  #duringFetch: Map<string, string | undefined> | undefined;
  #mustFetchAgain = false;

  constructor(fetch: () => MaybePromise<PresenceMember[]>, onChange: () => void) {
    this.#fetch = fetch;
    this.#onChange = onChange;
  }

  get sentCount(): number {
    return this.#sent.size;
  }

  get sentJson(): string {
    return (this.#sentJson ??= `[${[...this.#sent.values()].join()}]`);
  }

  /** Undefined takes the member out. */
  set(id: string, member: PresenceMember | undefined): void {
    const json = member && JSON.stringify(member);
    this.#duringFetch?.set(id, json);
    put(this.#present, id, json);
    this.#changed.add(id);
    this.#onChange();
  }

  expect(count: number): void {
    if (!this.#duringFetch && count !== this.#present.size) void this.refresh();
  }

  /** Fetches the members again. Never rejects. */
  refresh(): MaybePromise<void> {
    if (this.#duringFetch) return void (this.#mustFetchAgain = true);
    this.#duringFetch = new Map();
    return attempt(
      this.#fetch,
      (members) => this.#adopt(members),
      () => this.#adopt(undefined),
    );
  }

  takeChanges(): RosterChanges | undefined {
    const changes: RosterChanges = { joined: [], left: [] };
    for (const id of this.#changed) {
      const json = this.#present.get(id);
      if (json === this.#sent.get(id)) continue;
      put(this.#sent, id, json);
      if (json === undefined) changes.left.push(id);
      else changes.joined.push(json);
    }
    this.#changed.clear();
    if (changes.joined.length + changes.left.length === 0) return undefined;
    this.#sentJson = undefined;
    return changes;
  }

  #adopt(members: PresenceMember[] | undefined): void {
    this.isStale = !members;
    if (members) {
      this.#present = new Map(members.map((member) => [member.id, JSON.stringify(member)]));
      for (const [id, json] of this.#duringFetch!) put(this.#present, id, json);
      for (const ids of [this.#sent.keys(), this.#present.keys()])
        for (const id of ids) this.#changed.add(id);
    }
    const mustFetchAgain = this.#mustFetchAgain && !this.isStale;
    this.#duringFetch = undefined;
    this.#mustFetchAgain = false;
    this.#onChange();
    if (mustFetchAgain) void this.refresh();
  }
}

function put(members: Map<string, string>, id: string, json: string | undefined): void {
  if (json === undefined) members.delete(id);
  else members.set(id, json);
}
