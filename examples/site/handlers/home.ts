import { RequestHandler } from "kwiscale";
import { Rooms } from "../models.js";

export class Home extends RequestHandler {
  async get() {
    const cards = await Promise.all(
      this.inject(Rooms).map(async (room) => {
        const present = await this.app.rooms.presence(this.app.url("chatSocket", { slug: room.slug }));
        return { ...room, present: present.length };
      }),
    );
    this.render("home", { cards });
  }
}
