// Judges a run by what was sent and what clients saw. It knows nothing of keys, frames or cursors.
//
// messages:    { room, sender, n, process, at }, for each one that a process said it had sent
// clients:     { name, owner, rooms, openedAt, retiredAt, events }, where an event is { at, room, resync: true }
//              or { at, room, sender, n, via }, and `via.process` is the process that the client was on
// kills:       { process, at }
// checkpoints: the times at which all was quiet. A resync after one excuses nothing from before it

const idOf = ({ sender, n }) => `${sender}#${n}`;
const inRoom = (client, room) => client.events.filter((event) => event.room === room);

/** Gives a list of findings for each kind of fault. */
export function checkMessages(history) {
  return { lost: findLost(history), doubled: findDoubled(history), outOfOrder: findOutOfOrder(history) };
}

function findLost({ messages, clients, kills, checkpoints }) {
  const deadline = (at) => checkpoints.find((checkpoint) => checkpoint >= at) ?? Infinity;
  const reached = processesReached(clients);
  // Only its own process knew of such a message, and that was killed before it could say so.
  const diedUntold = (message) =>
    kills.some(({ process, at }) => process === message.process && at <= deadline(message.at)) &&
    [...(reached.get(idOf(message)) ?? [])].every((process) => process === message.process);

  return clients.flatMap((client) =>
    client.rooms.flatMap((room) => {
      const events = inRoom(client, room);
      const resyncs = events.filter(({ resync }) => resync);
      const seen = new Set(events.filter(({ resync }) => !resync).map(idOf));
      return messages
        .filter((message) => message.room === room && message.at > client.openedAt)
        .filter((message) => !seen.has(idOf(message)) && !diedUntold(message))
        .filter(({ at }) => client.retiredAt === undefined || client.retiredAt > deadline(at))
        .filter(({ at }) => !resyncs.some((resync) => resync.at > at && resync.at <= deadline(at)))
        .map((message) => ({ at: message.at, client: client.name, room, message: idOf(message) }));
    }),
  );
}

function processesReached(clients) {
  const reached = new Map();
  for (const event of clients.flatMap(({ events }) => events))
    if (event.via?.process)
      reached.set(idOf(event), (reached.get(idOf(event)) ?? new Set()).add(event.via.process));
  return reached;
}

function findDoubled({ clients }) {
  return clients.flatMap(({ name, events }) => {
    const seen = new Set();
    return events
      .filter((event) => !event.resync && seen.size === seen.add(idOf(event)).size)
      .map((event) => ({ at: event.at, client: name, room: event.room, message: idOf(event) }));
  });
}

function findOutOfOrder({ clients }) {
  return [...new Set(clients.flatMap(({ rooms }) => rooms))].flatMap((room) => {
    const views = clients
      .map((client) => firstCopies(client, room))
      .filter(({ events }) => events.length > 0);
    return views.flatMap((view, index) => {
      const findings = [
        ...againstSenders(view),
        ...views.slice(0, index).flatMap((other) => against(view, other)),
      ];
      const onePerMessage = new Map(findings.map((finding) => [finding.message, finding]));
      return [...onePerMessage.values()].map((finding) => ({ client: view.name, room, ...finding }));
    });
  });
}

function firstCopies(client, room) {
  const places = new Map();
  const events = inRoom(client, room).filter(
    (event) => !event.resync && !places.has(idOf(event)) && places.set(idOf(event), places.size),
  );
  return { name: client.name, events, places };
}

function* againstSenders({ events }) {
  const latest = new Map();
  for (const event of events) {
    const before = latest.get(event.sender);
    if (before?.n > event.n) yield { at: event.at, message: idOf(event), after: idOf(before) };
    else latest.set(event.sender, event);
  }
}

function against({ events, places }, other) {
  const findings = [];
  let latest;
  for (const [id, place] of places) {
    if (!other.places.has(id)) continue;
    if (other.places.get(id) < other.places.get(latest))
      findings.push({ at: events[place].at, message: id, after: latest, unlike: other.name });
    else latest = id;
  }
  return findings;
}

/**
 * `views` are lists of members, { who, room, members }, as a client or `presence()` gave them. `sockets` are the open
 * ones, { rooms, info }. The members of the processes in `leaving` may still be listed.
 */
export function checkPresence({ views, sockets, leaving = [] }) {
  return views.flatMap(({ who, room, members }) => {
    const missing = new Set(
      sockets.filter(({ rooms }) => rooms.includes(room)).map(({ info }) => JSON.stringify(info)),
    );
    const extra = members
      .filter(({ info }) => !missing.delete(JSON.stringify(info)) && !leaving.includes(info.process))
      .map(({ info }) => JSON.stringify(info));
    return missing.size + extra.length > 0 ? [{ who, room, missing: [...missing], extra }] : [];
  });
}

/**
 * Each session is { name, isOpen, isSignedIn, signOuts }, and a sign-out is { process, from, to, isConfirmed }.
 * `forgotten` has the spans { from, to } whose writes Redis lost. A sign-out in one dies with the process that made it.
 */
export function checkSessions({ sessions, forgotten, kills }) {
  const isUndone = ({ process, from, to }) =>
    forgotten.some((span) => from <= span.to && to >= span.from) &&
    kills.some((kill) => kill.process === process);
  return sessions.flatMap(({ name, isOpen, isSignedIn, signOuts }) => {
    const confirmed = signOuts.filter(({ isConfirmed }) => isConfirmed);
    if (isSignedIn) return confirmed.every(isUndone) ? [] : [{ client: name, is: "still signed in", isOpen }];
    const isInDoubt = signOuts.length > 0 && confirmed.length === 0;
    return isOpen && !isInDoubt
      ? [{ client: name, is: "open without a session", signOuts: confirmed.length }]
      : [];
  });
}
