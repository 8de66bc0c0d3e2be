import { once } from "node:events";
import { registerRoomEngine, WebSocketHandler } from "kwiscale";
import { expect, onTestFinished, test } from "vitest";
import { WebSocket } from "ws";
import { serve, sleep } from "../support/app.js";

test("the handshake waits until a room that init() joins is heard", async () => {
  const heard = [];
  registerRoomEngine("slow", () => ({
    subscribe: (room) => sleep(room === "far" ? 200 : 0).then(() => void heard.push(room)),
    unsubscribe() {},
  }));
  class Early extends WebSocketHandler {
    init() {
      this.join("far");
    }
  }
  const { client } = await serve({ "/a": Early }, { rooms: { engine: "slow" } });
  const socket = new WebSocket(`${client.url}/a`);
  onTestFinished(() => socket.terminate());
  await once(socket, "open");
  expect(heard).toContain("far");
});
