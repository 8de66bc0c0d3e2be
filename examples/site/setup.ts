import { join } from "node:path";
import type { App } from "kwiscale";
import { AvatarFolder, Me, Rooms, type Room } from "./models.js";

export default function setup(app: App) {
  const rooms = (app.context.rooms as Room[]).map((room) => ({ ...room, messages: [] }));
  app.provide(Rooms, rooms);
  app.provide(AvatarFolder, process.env.UPLOADS?.trim() || join(import.meta.dirname, "../../uploads"));
  app.provideFactory(Me, (handler) => handler.getSession("member") ?? handler.error(403));
  app.share((handler) => ({ member: handler.getSession("member") }));
}
