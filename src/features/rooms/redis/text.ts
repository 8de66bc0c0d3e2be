import type { RoomMessage } from "../engine.js";

// How a message is written on a channel and in a history.

export function splitWord(text: string): [word: string, rest: string] {
  const space = text.indexOf(" ");
  return space === -1 ? [text, ""] : [text.slice(0, space), text.slice(space + 1)];
}

export function toMessage(text: string, time: number | undefined): RoomMessage {
  const [kind, data] = splitWord(text);
  if (kind !== "text" && kind !== "json" && kind !== "html")
    throw new Error("The message is of an unknown kind.");
  return kind === "html" ? { kind, data, time } : { kind, data };
}
