import { join } from "node:path";
import type { App } from "kwiscale";
import { AvatarFolder, Me, Rooms, type Room } from "./models.js";

export default function setup(app: App) {
  app.provide(Rooms, app.context.rooms as Room[]);
  app.provide(AvatarFolder, process.env.UPLOADS ?? join(import.meta.dirname, "../../uploads"));
  app.provideFactory(Me, (handler) => handler.getSession("member") ?? handler.error(403));
}
