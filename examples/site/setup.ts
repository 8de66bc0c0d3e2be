import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { App } from "kwiscale";
import { AvatarFolder, Me, Rooms, type Room } from "./models.js";

export default async function setup(app: App) {
  app.provide(Rooms, app.context.rooms as Room[]);
  app.provideFactory(Me, (handler) => handler.getSession("member") ?? handler.error(403));

  // The showcase keeps nothing after it stops. A real site would name a lasting folder here.
  const avatars = await mkdtemp(join(tmpdir(), "commons-"));
  app.provide(AvatarFolder, avatars, { close: (folder) => rm(folder, { recursive: true }) });
}
