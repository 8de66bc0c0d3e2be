import { REFRESH, type PresenceMember } from "./protocol.js";
import { withoutBase } from "../../core/routing/base-path.js";
import { toJson } from "../../support/json.js";
import type { Logger } from "../../support/logger.js";
import { after, handled, type MaybePromise } from "../../support/maybe.js";
import type { TemplateName, UnsharedArguments } from "../templates/declared.js";
import { EVERYONE, type RoomMessage } from "./engine.js";
import type { Hub } from "./hub.js";

type Render = (template: string, data: object | undefined) => MaybePromise<string>;

/** `app.rooms`: sends to sockets from anywhere. */
export class Rooms {
  readonly #hub: Hub;
  readonly #render: Render;
  readonly #log: Logger;
  readonly #basePath: string;
  #hasWarned = false;

  /** @internal */
  constructor(hub: Hub, render: Render, log: Logger, basePath: string) {
    this.#hub = hub;
    this.#render = render;
    this.#log = log;
    this.#basePath = basePath;
  }

  sendText(room: string, text: string): void {
    this.#hub.publish(checkRoom(room), textMessage(text));
  }

  sendJSON(room: string, value: unknown): void {
    this.#hub.publish(checkRoom(room), jsonMessage(value));
  }

  sendTextToAll(text: string): void {
    this.#hub.publish(EVERYONE, textMessage(text));
  }

  sendJSONToAll(value: unknown): void {
    this.#hub.publish(EVERYONE, jsonMessage(value));
  }

  /** Sends a fragment of HTML, which kwiscale/client puts into the page by element id. */
  render<Name extends string>(
    room: string,
    template: TemplateName<Name>,
    ...[data]: UnsharedArguments<Name>
  ): void {
    checkRoom(room);
    const sent = after(this.#render(template, data), (html) =>
      this.#hub.publish(room, { kind: "html", data: html }),
    );
    if (sent) sent.catch((error: unknown) => this.#log.error({ err: error }, "A fragment failed to render."));
  }

  /** Has each `live()` page in a room fetch itself again, so that every visitor sees their own version. */
  refresh(room: string): void {
    this.#hub.publish(checkRoom(room), { kind: "html", data: REFRESH });
    if (this.#hasWarned || !room.startsWith("/") || withoutBase(this.#basePath, room) !== undefined) return;
    this.#hasWarned = true;
    this.#log.warn({ room }, "A room was refreshed whose name lacks basePath. A route's room is its url().");
  }

  /** The sockets in a room that have called `track`, on every process. */
  presence(room: string): Promise<PresenceMember[]> {
    return handled(this.#hub.presence(checkRoom(room)));
  }
}

export function checkRoom(room: string): string {
  // Redis would store every lone surrogate as the same character, and so join two rooms.
  if (typeof room !== "string" || room === EVERYONE || /\p{Cs}/u.test(room)) {
    throw new TypeError("A room's name must be well-formed text that is not empty.");
  }
  return room;
}

export function textMessage(text: string): RoomMessage {
  if (typeof text !== "string")
    throw new TypeError(`A text message cannot be of type ${typeof text}. Use sendJSON.`);
  return { kind: "text", data: text };
}

export function jsonMessage(value: unknown): RoomMessage {
  return { kind: "json", data: toJson(value) };
}
