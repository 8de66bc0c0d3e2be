import type { RoomMessage } from "./engine.js";
import type { Subscription } from "./subscription.js";
import { Delivery, toFrame } from "./frames.js";
import type { Outbox } from "./outbox.js";
import type { ResumeState } from "./resume.js";

/** One socket, as the hub knows it. */
export class RoomMember {
  readonly outbox: Outbox;
  /** Only for kwiscale/client: where it says that it stopped, for rooms that it has not joined again yet. */
  readonly resume: ResumeState | undefined;
  /** The rooms that it is in. Only kwiscale/client has a subscription to each. */
  readonly rooms = new Map<string, Subscription | undefined>();
  presence: { id: string; info: unknown } | undefined;
  hasLeft = false;

  constructor(outbox: Outbox, resume: ResumeState | undefined) {
    this.outbox = outbox;
    this.resume = resume;
  }

  send(message: RoomMessage | Uint8Array): void {
    if (this.hasLeft) return;
    if (message instanceof Uint8Array) this.outbox.push(toFrame(message));
    else this.outbox.push(new Delivery(message)[this.resume ? "wrapped" : "plain"]);
  }
}
