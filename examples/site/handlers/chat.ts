import { RequestHandler, WebSocketHandler, type BaseHandler } from "kwiscale";
import { z } from "zod";
import { Me, Rooms } from "../models.js";

const Message = z.object({ text: z.string().trim().min(1).max(1000) });

function findRoom(handler: BaseHandler) {
  return (
    handler.inject(Rooms).find(({ slug }) => slug === handler.vars.slug) ??
    handler.error(404, "There is no such room.")
  );
}

export class ChatPage extends RequestHandler {
  get() {
    this.render("chat/room", { member: this.inject(Me), room: findRoom(this) });
  }
}

export class ChatSocket extends WebSocketHandler {
  static schema = { message: Message };

  init() {
    findRoom(this);
  }

  onConnect() {
    this.track({ name: this.inject(Me).name });
  }

  onJSON() {
    this.app.rooms.render(this.room, "chat/message", {
      author: this.inject(Me),
      text: this.input(Message).text,
    });
  }
}
