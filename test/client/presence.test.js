import { once } from "node:events";
import { WebSocketHandler } from "kwiscale";
import { connect } from "kwiscale/client";
import { expect, onTestFinished, test } from "vitest";
import { WebSocketServer } from "ws";
import { handler, serve } from "../support/app.js";
import { liveClient } from "../support/live-client.js";
import { startRelay } from "../support/relay.js";

const member = (id, info = id) => ({ id, info });
const [a, b, c] = ["a", "b", "c"].map((id) => member(id));
const room = (rest) => ({ type: "room", room: "r", epoch: "e", seq: 0, resync: false, ...rest });
const changes = (joined, left = []) => ({ type: "presence", room: "r", joined, left });
const event = (members, joined, left = []) => ({ room: "r", count: members.length, members, joined, left });
const counted = (count) => ({ room: "r", count, members: [], joined: [], left: [] });

/** Sends each list of frames on a connection of its own, and gives what the client offered and reported. */
async function play(options, ...connections) {
  const server = new WebSocketServer({ host: "127.0.0.1", port: 0 });
  onTestFinished(() => server.close());
  let offered;
  server.on("connection", (socket, request) => {
    offered ??= request.headers["sec-websocket-protocol"].split(/, */);
    for (const frame of connections.shift()) socket.send(JSON.stringify(frame));
    socket.close(connections.length > 0 ? 1001 : 1000);
  });
  await once(server, "listening");
  const seen = await liveClient(`ws://127.0.0.1:${server.address().port}`, options);
  await expect.poll(() => seen.closes.at(-1)?.code).toBe(1000);
  return { offered, events: seen.presence };
}

const FROM_AN_OLDER_SERVER = [
  room({ members: [a] }),
  { type: "join", room: "r", member: b },
  { type: "join", room: "r", member: member("b", "away") },
  { type: "leave", room: "r", id: "a" },
  { type: "leave", room: "r", id: "unknown" },
];

test("a batch of changes is one event, and what changes nothing is none", async () => {
  const away = member("b", "away");
  const frames = [room({ members: [a, b] }), changes([away, c], ["a", "unknown"]), changes([c]), room()];
  expect(await play({}, frames)).toEqual({
    offered: ["kwiscale.v1", "kwiscale.presence.changes"],
    events: [event([a, b], [a, b]), event([away, c], [away, c], [a])],
  });
});

test("after a reconnection, the event has only what differs", async () => {
  const { events } = await play({}, [room({ members: [a, b] })], [room({ members: [b, c] })]);
  expect(events.slice(1)).toEqual([event([b, c], [c], [a])]);
});

test("a count is reported when it changes", async () => {
  const count = (number) => ({ type: "count", room: "r", count: number });
  const first = [room({ count: 2 }), count(2), count(5), room()];
  expect(await play({ presence: "count" }, first, [room({ count: 5 }), room(), count(0)])).toEqual({
    offered: ["kwiscale.v1", "kwiscale.presence.count"],
    events: [2, 5, 0].map(counted),
  });
});

test("both modes work with an older server", async () => {
  const away = member("b", "away");
  expect((await play({}, FROM_AN_OLDER_SERVER)).events).toEqual([
    event([a], [a]),
    event([a, b], [b]),
    event([a, away], [away]),
    event([away], [], [a]),
  ]);
  const { events } = await play({ presence: "count" }, [room({ count: 7 })], FROM_AN_OLDER_SERVER);
  expect(events).toEqual([7, 1, 2, 1].map(counted));
});

test("an unknown mode is refused", () => {
  expect(() => connect("ws://127.0.0.1", { presence: "counts" })).toThrow('"list" or "count", not "counts"');
});

test("a list and a count follow one room, through a break in the connection", async () => {
  const methods = {
    onConnect() {
      this.track("new");
    },
    onMessage(info) {
      this.track(info);
    },
  };
  const { client, port } = await serve({ "/": handler(methods, {}, WebSocketHandler) });
  const relay = await startRelay([port]);
  const listing = await liveClient(relay.url);
  const counting = await liveClient(relay.url, { presence: "count" });
  const state = () => [
    listing.members.toSorted((x, y) => x.localeCompare(y)),
    listing.presence.at(-1)?.count,
    counting.presence.at(-1),
  ];
  const agreed = (...infos) => [infos, infos.length, { ...counted(infos.length), room: "/" }];

  const others = await Promise.all([1, 2, 3].map(() => liveClient(client.url)));
  others[0].client.send("busy");
  await expect.poll(state).toEqual(agreed("busy", "new", "new", "new", "new"));
  relay.cut();
  others[1].client.close();
  others[2].client.close();
  await expect.poll(() => others[0].members).toEqual(["busy"]);
  relay.restore();
  await expect.poll(state).toEqual(agreed("busy", "new", "new"));
});
