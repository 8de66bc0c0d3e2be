import { rateLimit, RequestHandler, WebSocketHandler, type BaseHandler } from "kwiscale";
import { z } from "zod";
import { Me, Rooms } from "../models.js";

const RECENT = 50;
const Message = z.object({ text: z.string().trim().min(1).max(1000) });

function findRoom(handler: BaseHandler) {
  return (
    handler.inject(Rooms).find(({ slug }) => slug === handler.vars.slug) ??
    handler.error(404, "There is no such room.")
  );
}

export class ChatPage extends RequestHandler {
  get() {
    const room = findRoom(this);
    this.render("chat", { room, messages: room.messages });
  }
}

export class ChatSocket extends WebSocketHandler {
  static schema = { message: Message };
  static middleware = [rateLimit({ limit: 60, per: "1m" })];
  static limits = { messageRate: 5 };

  init() {
    findRoom(this);
  }

  onConnect() {
    this.track({ name: this.inject(Me).name });
  }

  onJSON() {
    const room = findRoom(this);
    const message = { id: crypto.randomUUID(), author: this.inject(Me), text: this.input(Message).text };
    room.messages = [...room.messages, message].slice(-RECENT);
    this.app.rooms.render(this.room, "chat#messages", { messages: [message] });
  }
}
