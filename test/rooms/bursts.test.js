import { WebSocketHandler } from "kwiscale";
import { expect, test } from "vitest";
import { handler, serve } from "../support/app.js";

const ROOMS = ["a", "b", "c"];
/** Every set of the rooms, twice, so that neighbours have now the same frames and now others. */
const MEMBERSHIPS = ["abc", "abc", "ab", "c", "ab", "ac", "b", "bc", "a", "", "c", "ac", "bc", "a", "b", ""];

function seeded(seed) {
  return (bound) => (seed = (seed * 48_271) % 2_147_483_647) % bound;
}

test.each([
  ["small", 0],
  ["too large to join", 30_000],
])("in bursts that are %s, each socket gets its own messages in their order", async (_title, padding) => {
  const members = [];
  const onConnect = function () {
    for (const room of this.query.get("rooms")) this.join(room);
    members.push(this);
  };
  const { app, client } = await serve({ "/": handler({ onConnect }, {}, WebSocketHandler) });
  const sockets = [];
  for (const rooms of MEMBERSHIPS) sockets.push(await client.socket(`/?rooms=${rooms}`));

  const random = seeded(18);
  for (let turn = 0; turn < (padding ? 3 : 30); turn++) {
    const expected = sockets.map(() => []);
    for (let index = 0; index < 30; index++) {
      const text = `${turn}.${index}`.padEnd(padding);
      const [way, one, room] = [random(8), random(members.length), ROOMS[random(ROOMS.length)]];
      if (way === 0) members[one].sendText(text);
      else if (way === 1) members[one].connection.send(text);
      else app.rooms.sendText(room, text);
      for (const [at, rooms] of MEMBERSHIPS.entries())
        if (way < 2 ? at === one : rooms.includes(room)) expected[at].push(text);
    }
    app.rooms.sendTextToAll("end");
    for (const [at, socket] of sockets.entries())
      for (const text of [...expected[at], "end"]) expect(await socket.receive()).toBe(text);
  }
});
