import { describe, expect, test } from "vitest";
import { checkMessages, checkPresence, checkSessions } from "./checker.js";

const sent = (sender, n, at) => ({ room: "a", sender, n, process: "p0", at });
const got = (sender, n, process = "p1") => ({ at: 50, room: "a", sender, n, via: { process } });
const resync = (at, room = "a") => ({ at, room, resync: true });
const client = (events, more) => ({ name: "c", rooms: ["a"], openedAt: 0, events, ...more });

describe("messages", () => {
  const messages = [sent("x", 0, 10), sent("x", 1, 20)];
  const count = (clients, more) =>
    Object.values(checkMessages({ messages, clients, kills: [], checkpoints: [100], ...more })).map(
      ({ length }) => length,
    );
  const [x0, x1, y0] = [got("x", 0), got("x", 1), got("y", 0)];
  const killed = (at, process = "p0") => ({ kills: [{ process, at }] });

  test.for([
    ["all, once and in order", [client([x0, x1])], [0, 0, 0]],
    ["a gap", [client([x1])], [1, 0, 0]],
    ["a missing last message", [client([x0])], [1, 0, 0]],
    ["a resync after the gap", [client([x0, resync(21)])], [0, 0, 0]],
    ["a resync from before the message was sent", [client([x0, resync(19)])], [1, 0, 0]],
    ["a resync of another room", [client([x0, resync(21, "b")])], [1, 0, 0]],
    ["a resync after all had been quiet", [client([x0, resync(101)])], [1, 0, 0]],
    ["a client that came later", [client([x1], { openedAt: 15 })], [0, 0, 0]],
    ["a client that left before it could be told", [client([], { retiredAt: 90 })], [0, 0, 0]],
    ["a client that left long after", [client([], { retiredAt: 190 })], [2, 0, 0]],
    ["a copy", [client([x0, x1, x0])], [0, 1, 0]],
    ["a copy after a resync", [client([x0, x1, resync(60), x1])], [0, 1, 0]],
    ["one sender's messages swapped", [client([x1, x0])], [0, 0, 1]],
    ["two clients with two orders", [client([x0, y0, x1]), client([x0, x1, y0])], [0, 0, 1]],
    ["two clients with one order and a gap", [client([x0, y0, x1]), client([y0, x1, resync(60)])], [0, 0, 0]],
    [
      "a message that died with its process",
      [client([x0]), client([x0, got("x", 1, "p0")])],
      [0, 0, 0],
      killed(30),
    ],
    ["a message that got out before the kill", [client([x0]), client([x0, x1])], [1, 0, 0], killed(30)],
    ["a kill of another process", [client([x0])], [1, 0, 0], killed(30, "p2")],
    ["a kill long after", [client([x0])], [1, 0, 0], killed(130)],
  ])("lost, doubled and out of order, for %s", ([, clients, expected, more]) => {
    expect(count(clients, more)).toEqual(expected);
  });
});

describe("presence", () => {
  const [ann, bob] = [
    { process: "p0", mood: 1 },
    { process: "p1", mood: 1 },
  ];
  const sockets = [
    { rooms: ["a"], info: ann },
    { rooms: ["b"], info: bob },
  ];

  test.for([
    ["the right list", [ann], 0],
    ["a missing member", [], 1],
    ["a member of another room", [ann, bob], 1],
    ["a member twice", [ann, ann], 1],
    ["old info", [{ ...ann, mood: 0 }], 1],
    ["a member whose process was just killed", [ann, { process: "p2" }], 0],
  ])("%s", ([, infos, expected]) => {
    const views = [{ who: "c", room: "a", members: infos.map((info) => ({ info })) }];
    expect(checkPresence({ views, sockets, leaving: ["p2"] })).toHaveLength(expected);
  });
});

describe("sessions", () => {
  const signOut = (from, isConfirmed = true, process = "p0") => [
    { process, from, to: from + 1, isConfirmed },
  ];

  test.for([
    ["a visitor who stays", true, true, [], 0],
    ["a sign-out that worked", false, false, signOut(10), 0],
    ["a socket that is open after a sign-out", true, false, signOut(10), 1],
    ["a socket whose session was evicted", true, false, [], 1],
    ["a revoke that missed the session", false, true, signOut(10), 1],
    ["a sign-out that got an error", true, false, signOut(10, false), 0],
    ["a sign-out that a rollback undid", true, true, signOut(55), 1],
    ["a sign-out that both Redis and its process forgot", true, true, signOut(55, true, "p1"), 0],
    ["a sign-out that only its process forgot", true, true, signOut(10, true, "p1"), 1],
    ["a socket that is open though the rollback did not undo it", true, false, signOut(55), 1],
  ])("%s", ([, isOpen, isSignedIn, signOuts, expected]) => {
    const sessions = [{ name: "c", isOpen, isSignedIn, signOuts }];
    expect(
      checkSessions({ sessions, forgotten: [{ from: 50, to: 60 }], kills: [{ process: "p1", at: 58 }] }),
    ).toHaveLength(expected);
  });
});
